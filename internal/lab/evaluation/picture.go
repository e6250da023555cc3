package evaluation

import (
	"bytes"
	"fmt"
	"html"
	"image"
	"math"

	"gonum.org/v1/plot"
)

const (
	markRadius, lineHeight = 6, 16
	// letterWidth is more than the mean of any common sans-serif font at the size used.
	letterWidth = 8
)

// picture is an SVG file in the making. Unlike a chart, it leaves the font to
// the viewer, and keeps room for a wide one.
type picture struct{ bytes.Buffer }

func newPicture(width, height int) *picture {
	p := &picture{}
	fmt.Fprintf(p, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="13" fill="#222">
<rect width="%[1]d" height="%[2]d" fill="#fff"/>
`, width, height)
	return p
}

func (p *picture) end() []byte { return append(p.Bytes(), "</svg>\n"...) }

func (p *picture) text(at image.Point, anchor, attributes, content string) {
	fmt.Fprintf(p, `<text x="%d" y="%d" text-anchor="%s"%s>%s</text>`+"\n", at.X, at.Y, anchor, attributes, html.EscapeString(content))
}

func (p *picture) dot(centre image.Point, colour string, hollow bool) {
	fill := colour
	if hollow {
		fill = "#fff"
	}
	fmt.Fprintf(p, `<circle cx="%d" cy="%d" r="%d" fill="%s" stroke="%s" stroke-width="2"/>`+"\n", centre.X, centre.Y, markRadius-1, fill, colour)
}

// axes draws a grid over an area, with figures and titles outside it.
func (p *picture) axes(area image.Rectangle, x, y ruler, xTitle, yTitle string) {
	for _, tick := range x.ticks() {
		fmt.Fprintf(p, `<path d="M%d %dV%d" stroke="#e4e4e4"/>`+"\n", x.at(tick.Value), area.Min.Y, area.Max.Y)
		p.text(image.Pt(x.at(tick.Value), area.Max.Y+lineHeight+2), "middle", "", tick.Label)
	}
	for _, tick := range y.ticks() {
		fmt.Fprintf(p, `<path d="M%d %dH%d" stroke="#e4e4e4"/>`+"\n", area.Min.X, y.at(tick.Value), area.Max.X)
		p.text(image.Pt(area.Min.X-letterWidth, y.at(tick.Value)+4), "end", "", tick.Label)
	}
	fmt.Fprintf(p, `<path d="M%d %dV%dH%d" stroke="#222" fill="none"/>`+"\n", area.Min.X, area.Min.Y, area.Max.Y, area.Max.X)
	middle := area.Min.Add(area.Max).Div(2)
	p.text(image.Pt(middle.X, area.Max.Y+38), "middle", "", xTitle)
	p.text(image.Pt(-middle.Y, area.Min.X-50), "middle", ` transform="rotate(-90)"`, yTitle)
}

// ruler maps values from low to high onto pixels, by their logarithms unless it is linear.
type ruler struct {
	low, high float64
	from, to  int
	linear    bool
}

func (s ruler) at(value float64) int {
	share := (value - s.low) / (s.high - s.low)
	if !s.linear {
		share = math.Log(value/s.low) / math.Log(s.high/s.low)
	}
	return s.from + int(math.Round(float64(s.to-s.from)*share))
}

func (s ruler) ticks() []plot.Tick {
	if s.linear {
		return roundTicks(s.low, s.high)
	}
	return logTicks(s.low, s.high)
}
