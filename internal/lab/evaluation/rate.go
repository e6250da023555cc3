package evaluation

import (
	"fmt"
	"image"

	"gonum.org/v1/plot/plotter"

	"github.com/strokkur/strokkur/internal/lab/sim"
)

const (
	// The layout of the net rate's plot, in pixels.
	rateWidth, rateHeight = 820, 370
	// The axis reaches rateHeadroom times the highest rate, which leaves room for the loss's label.
	rateHeadroom = 1.2
	// leastRateShown keeps the axis from vanishing where the rate stays zero.
	leastRateShown = 0.1
)

// PlotNetRate returns an SVG picture of the net rate in a run's series. A loss
// that begins and ends is shaded.
func PlotNetRate(c *sim.Config, series []sim.Point) []byte {
	var rates plotter.XYs
	highest := leastRateShown
	for _, p := range series {
		if p.NetRate == nil {
			continue
		}
		// The rate is read as its interval ends.
		end := min(p.Start+c.Series.Seconds(), c.Duration.Seconds())
		rates = append(rates, plotter.XY{X: end, Y: *p.NetRate})
		highest = max(highest, *p.NetRate)
	}
	area := image.Rect(68, paneTop, rateWidth-24, paneBottom)
	x := ruler{high: c.Duration.Seconds(), from: area.Min.X, to: area.Max.X, linear: true}
	y := ruler{high: rateHeadroom * highest, from: area.Max.Y, to: area.Min.Y, linear: true}

	out := newPicture(rateWidth, rateHeight)
	title := fmt.Sprintf("One link's net rate. %d simulated nodes, %v transactions per second.", c.Nodes, c.TPS)
	out.text(image.Pt(rateWidth/2, 24), "middle", ` font-size="15"`, title)
	out.axes(area, x, y, "time (s)", "codewords per routed fragment")
	if c.LossFor > 0 {
		left := x.at(c.LossFrom.Seconds())
		right := x.at((c.LossFrom + c.LossFor).Seconds())
		fmt.Fprintf(out, `<rect x="%d" y="%d" width="%d" height="%d" fill="%s" fill-opacity="0.12"/>`+"\n", left, area.Min.Y, right-left, area.Dy(), curveColours[1])
		out.text(image.Pt((left+right)/2, area.Min.Y+lineHeight), "middle", "", fmt.Sprintf("%.3g%% packet loss", 100*c.Link.Loss))
	}
	points := ""
	for _, rate := range rates {
		points += fmt.Sprintf("%d,%d ", x.at(rate.X), y.at(rate.Y))
	}
	fmt.Fprintf(out, `<polyline points="%s" stroke="%s" stroke-width="2" fill="none"/>`+"\n", points, curveColours[0])
	return out.end()
}
