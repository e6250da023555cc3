package evaluation

import (
	"fmt"
	"image"
	"math"
	"slices"
)

// The layout of curves, in pixels.
const curvesWidth, curvesHeight, paneTop, paneBottom = 820, 420, 44, 320

// curveColours tell apart for the colour-blind. The first is ours in a scatter too.
var curveColours = []string{"#0072b2", "#d55e00", "#009e73", "#777"}

// curves is a row of plots, with the same lines over one logarithmic axis.
type curves struct {
	title, x string
	// hollow says what a hollow mark means.
	hollow string
	names  []string
	panes  []pane
}

type pane struct {
	y           string
	logarithmic bool
	lines       [][]mark // by name
}

func (c curves) svg() []byte {
	out := newPicture(curvesWidth, curvesHeight)
	out.text(image.Pt(curvesWidth/2, 24), "middle", ` font-size="15"`, c.title)
	width := curvesWidth / len(c.panes)
	for i, p := range c.panes {
		p.draw(out, image.Rect(i*width+68, paneTop, (i+1)*width-24, paneBottom), c.x)
	}
	at := image.Pt(68, curvesHeight-42)
	for i, name := range c.names {
		out.dot(at, curveColours[i%len(curveColours)], false)
		out.text(at.Add(image.Pt(2*markRadius, 4)), "start", "", name)
		at.X += letterWidth*len(name) + 6*markRadius
	}
	at = image.Pt(68, curvesHeight-18)
	out.dot(at, "#222", true)
	out.text(at.Add(image.Pt(2*markRadius, 4)), "start", "", c.hollow)
	return out.end()
}

func (p pane) draw(out *picture, area image.Rectangle, xTitle string) {
	const margin = 1.25
	marks := slices.Concat(p.lines...)
	if len(marks) == 0 {
		return
	}
	x := ruler{low: math.Inf(1), from: area.Min.X, to: area.Max.X}
	y := ruler{low: math.Inf(1), from: area.Max.Y, to: area.Min.Y, linear: !p.logarithmic}
	for _, m := range marks {
		x.low, x.high, y.low, y.high = min(x.low, m.x/margin), max(x.high, m.x*margin), min(y.low, m.y/margin), max(y.high, m.y*margin)
	}
	if y.linear {
		y.low, y.high = 0, 1
	}
	out.axes(area, x, y, xTitle, p.y)
	for i, line := range slices.Backward(p.lines) {
		colour, points := curveColours[i%len(curveColours)], ""
		for _, m := range line {
			points += fmt.Sprintf("%d,%d ", x.at(m.x), y.at(m.y))
		}
		fmt.Fprintf(out, `<polyline points="%s" stroke="%s" stroke-width="2" fill="none"/>`+"\n", points, colour)
		for _, m := range line {
			out.dot(image.Pt(x.at(m.x), y.at(m.y)), colour, m.hollow)
		}
	}
}
