package evaluation

import (
	"image"
	"math"
)

// A scatter plot's size, in pixels.
const scatterWidth, scatterHeight = 820, 500

var scatterArea = image.Rect(76, 44, scatterWidth-16, scatterHeight-56)

// scatter is a plot of labelled points on logarithmic axes.
type scatter struct {
	title, x, y string
	marks       []mark
}

type mark struct {
	x, y           float64
	hollow         bool
	label, figures string
}

func (s scatter) scales() (x, y ruler) {
	const margin = 1.5
	x, y = ruler{1, 2, scatterArea.Min.X, scatterArea.Max.X, false}, ruler{100, 200, scatterArea.Max.Y, scatterArea.Min.Y, false}
	for _, m := range s.marks {
		x.low, x.high, y.low, y.high = min(x.low, m.x), max(x.high, m.x*margin), min(y.low, m.y/margin), max(y.high, m.y*margin)
	}
	return x, y
}

func (s scatter) svg() []byte {
	out := newPicture(scatterWidth, scatterHeight)
	x, y := s.scales()
	out.axes(scatterArea, x, y, s.x, s.y)
	out.text(image.Pt((scatterArea.Min.X+scatterArea.Max.X)/2, 24), "middle", ` font-size="15"`, s.title)

	var taken []image.Rectangle
	for _, m := range s.marks {
		taken = append(taken, image.Rect(-markRadius, -markRadius, markRadius, markRadius).Add(image.Pt(x.at(m.x), y.at(m.y))))
	}
	for _, m := range s.marks {
		centre, colour, weight := image.Pt(x.at(m.x), y.at(m.y)), "#0072b2", ` font-weight="bold"`
		if m.hollow {
			colour, weight = "#555", ""
		}
		out.dot(centre, colour, m.hollow)
		box, anchor, start := placeLabel(centre, letterWidth*max(len(m.label), len(m.figures)), taken)
		taken = append(taken, box)
		out.text(image.Pt(start, box.Min.Y+lineHeight-4), anchor, weight, m.label)
		out.text(image.Pt(start, box.Max.Y-4), anchor, ` fill="#555"`, m.figures)
	}
	return out.end()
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
