package evaluation

import (
	"bytes"
	"fmt"
	"html"
	"image"
	"math"
)

// A scatter plot's layout, in pixels.
const (
	scatterWidth, scatterHeight = 820, 500
	markRadius, lineHeight      = 6, 16
	// letterWidth is more than the mean of any common sans-serif font at the size used.
	letterWidth = 8
)

var scatterArea = image.Rect(76, 44, scatterWidth-16, scatterHeight-56)

// scatter is a plot of labelled points on logarithmic axes. Unlike a chart, it
// leaves the font to the viewer, and keeps room for a wide one.
type scatter struct {
	title, x, y string
	marks       []mark
}

type mark struct {
	x, y           float64
	hollow         bool
	label, figures string
}

// logScale maps values from low to high onto pixels.
type logScale struct {
	low, high float64
	from, to  int
}

func (s logScale) at(value float64) int {
	return s.from + int(math.Round(float64(s.to-s.from)*math.Log(value/s.low)/math.Log(s.high/s.low)))
}

func (s scatter) scales() (x, y logScale) {
	const margin = 1.5
	x, y = logScale{1, 2, scatterArea.Min.X, scatterArea.Max.X}, logScale{100, 200, scatterArea.Max.Y, scatterArea.Min.Y}
	for _, m := range s.marks {
		x.low, x.high, y.low, y.high = min(x.low, m.x), max(x.high, m.x*margin), min(y.low, m.y/margin), max(y.high, m.y*margin)
	}
	return x, y
}

func (s scatter) svg() []byte {
	var out bytes.Buffer
	text := func(at image.Point, anchor, attributes, content string) {
		fmt.Fprintf(&out, `<text x="%d" y="%d" text-anchor="%s"%s>%s</text>`+"\n", at.X, at.Y, anchor, attributes, html.EscapeString(content))
	}
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="13" fill="#222">
<rect width="%[1]d" height="%[2]d" fill="#fff"/>
`, scatterWidth, scatterHeight)
	area, middle := scatterArea, scatterArea.Min.Add(scatterArea.Max).Div(2)
	x, y := s.scales()
	for _, tick := range logTicks(x.low, x.high) {
		fmt.Fprintf(&out, `<path d="M%d %dV%d" stroke="#e4e4e4"/>`+"\n", x.at(tick.Value), area.Min.Y, area.Max.Y)
		text(image.Pt(x.at(tick.Value), area.Max.Y+lineHeight+2), "middle", "", tick.Label)
	}
	for _, tick := range logTicks(y.low, y.high) {
		fmt.Fprintf(&out, `<path d="M%d %dH%d" stroke="#e4e4e4"/>`+"\n", area.Min.X, y.at(tick.Value), area.Max.X)
		text(image.Pt(area.Min.X-letterWidth, y.at(tick.Value)+4), "end", "", tick.Label)
	}
	fmt.Fprintf(&out, `<path d="M%d %dV%dH%d" stroke="#222" fill="none"/>`+"\n", area.Min.X, area.Min.Y, area.Max.Y, area.Max.X)
	text(image.Pt(middle.X, 24), "middle", ` font-size="15"`, s.title)
	text(image.Pt(middle.X, scatterHeight-14), "middle", "", s.x)
	text(image.Pt(-middle.Y, 22), "middle", ` transform="rotate(-90)"`, s.y)

	var taken []image.Rectangle
	for _, m := range s.marks {
		taken = append(taken, image.Rect(-markRadius, -markRadius, markRadius, markRadius).Add(image.Pt(x.at(m.x), y.at(m.y))))
	}
	for _, m := range s.marks {
		centre, colour, fill, weight := image.Pt(x.at(m.x), y.at(m.y)), "#0072b2", "#0072b2", ` font-weight="bold"`
		if m.hollow {
			colour, fill, weight = "#555", "#fff", ""
		}
		fmt.Fprintf(&out, `<circle cx="%d" cy="%d" r="%d" fill="%s" stroke="%s" stroke-width="2"/>`+"\n", centre.X, centre.Y, markRadius-1, fill, colour)
		box, anchor, start := placeLabel(centre, letterWidth*max(len(m.label), len(m.figures)), taken)
		taken = append(taken, box)
		text(image.Pt(start, box.Min.Y+lineHeight-4), anchor, weight, m.label)
		text(image.Pt(start, box.Max.Y-4), anchor, ` fill="#555"`, m.figures)
	}
	out.WriteString("</svg>\n")
	return out.Bytes()
}

// placeLabel finds the place beside a point where two lines of text cover the
// least. It returns their box, and how and where to anchor them.
func placeLabel(point image.Point, width int, taken []image.Rectangle) (box image.Rectangle, anchor string, x int) {
	const gap, height = markRadius + 4, 2 * lineHeight
	pixels := func(r image.Rectangle) int { return r.Dx() * r.Dy() }
	least := math.MaxInt
	for _, place := range []struct {
		anchor            string
		start, left, down int
	}{
		{"start", gap, gap, -height / 2}, {"end", -gap, -gap - width, -height / 2},
		{"middle", 0, -width / 2, -gap - height}, {"middle", 0, -width / 2, gap},
		{"start", 0, 0, -gap - height}, {"start", 0, 0, gap}, {"end", 0, -width, -gap - height}, {"end", 0, -width, gap},
	} {
		candidate := image.Rect(0, 0, width, height).Add(point.Add(image.Pt(place.left, place.down)))
		covered := pixels(candidate) - pixels(candidate.Intersect(scatterArea))
		for _, other := range taken {
			covered += pixels(candidate.Intersect(other))
		}
		if covered < least {
			least, box, anchor, x = covered, candidate, place.anchor, point.X+place.start
		}
	}
	return box, anchor, x
}
