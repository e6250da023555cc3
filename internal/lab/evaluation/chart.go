package evaluation

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// published names the series of the paper's own figures, drawn without a line.
const published = "the paper's figures"

const (
	chartWidth, chartHeight = 330, 230 // in points, without the legend
	legendRow               = 13
	// A series with more points than mostMarked is a bare line.
	mostMarked = 12
)

// The colours tell apart for the colour-blind. A profile keeps its own in every chart.
var (
	profileColours = [2]color.RGBA{{213, 94, 0, 255}, {0, 114, 178, 255}}
	otherColours   = []color.RGBA{{0, 158, 115, 255}, {204, 121, 167, 255}, {120, 120, 120, 255}}
	glyphs         = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}
	dashes         = [][]vg.Length{nil, {5, 3}, {1.5, 2}}
)

type chart struct {
	X, Y       string
	logX, logY bool
	series     []series
}

type series struct {
	name   string
	points plotter.XYs
}

func (s *section) chart(x, y string) *chart {
	c := &chart{X: x, Y: y}
	s.Charts = append(s.Charts, c)
	return c
}

func (c *chart) add(name string, x, y float64) {
	i := slices.IndexFunc(c.series, func(s series) bool { return s.name == name })
	if i < 0 {
		i, c.series = len(c.series), append(c.series, series{name: name})
	}
	c.series[i].points = append(c.series[i].points, plotter.XY{X: x, Y: y})
}

// Image returns the chart as the address of an SVG picture.
func (c *chart) Image() (template.URL, error) {
	p, legend := plot.New(), plot.NewLegend()
	p.X.Label.Text, p.Y.Label.Text = c.X, c.Y
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{228}, color.Gray{228}
	p.Add(grid)
	if err := c.draw(p, &legend); err != nil {
		return "", err
	}
	frame(&p.X, c.logX)
	frame(&p.Y, c.logY)
	for _, style := range []*draw.TextStyle{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &legend.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", 10
	}
	legend.Left, legend.Top, legend.XOffs, legend.Padding = true, true, 40, 2

	below := vg.Length(legendRow*len(c.series) + 8)
	canvas := vgsvg.New(chartWidth, chartHeight+below)
	p.Draw(draw.Crop(draw.New(canvas), 2, -10, below, -6))
	legend.Draw(draw.Crop(draw.New(canvas), 0, 0, 0, -chartHeight-6))
	var picture bytes.Buffer
	_, err := canvas.WriteTo(&picture)
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(picture.Bytes())), err
}

func (c *chart) draw(p *plot.Plot, legend *plot.Legend) error {
	var used [3]int // series so far of each profile, and of neither
	for _, s := range c.series {
		points := slices.DeleteFunc(slices.Clone(s.points), func(p plotter.XY) bool { return c.logX && p.X <= 0 || c.logY && p.Y <= 0 })
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return err
		}
		if s.name == published {
			marks.Shape, marks.Radius = draw.CrossGlyph{}, 4
			p.Add(marks)
			legend.Add(s.name, marks)
			continue
		}
		if profile := slices.IndexFunc(profiles[:], func(name string) bool { return strings.HasPrefix(s.name, name) }); profile >= 0 {
			variant := used[profile] % len(dashes)
			line.Color, line.Dashes, marks.Shape = profileColours[profile], dashes[variant], glyphs[variant]
			used[profile]++
		} else {
			variant := used[2] % len(otherColours)
			line.Color, marks.Shape = otherColours[variant], glyphs[variant]
			used[2]++
		}
		line.Width, marks.Color, marks.Radius = 1.4, line.Color, 2.8
		if p.Add(line); len(points) > mostMarked {
			legend.Add(s.name, line)
		} else {
			p.Add(marks)
			legend.Add(s.name, line, marks)
		}
	}
	return nil
}

// frame leaves room round the data. A linear axis starts at zero unless that
// would hide the differences.
func frame(axis *plot.Axis, logarithmic bool) {
	if logarithmic && axis.Min <= axis.Max {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		axis.Min, axis.Max = axis.Min/1.25, axis.Max*1.25
		return
	}
	axis.Tick.Marker = plot.TickerFunc(roundTicks)
	margin := max(axis.Max-axis.Min, axis.Max/50) / 15
	if axis.Min, axis.Max = axis.Min-margin, axis.Max+margin; axis.Min < axis.Max/2 {
		axis.Min = 0
	}
}

// roundTicks gives up to mostTicks, at a step of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	const mostTicks = 7
	least := (high - low) / mostTicks
	if !(least > 0) {
		return nil
	}
	step := logTicks(least, 3*least)[0]
	_, decimals, _ := strings.Cut(step.Label, ".")
	for i := math.Ceil(low / step.Value); i*step.Value <= high; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step.Value, Label: strconv.FormatFloat(i*step.Value, 'f', len(decimals), 64)})
	}
	return ticks
}

func logTicks(low, high float64) (ticks []plot.Tick) {
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power++ {
		for _, digit := range []float64{1, 2, 5} {
			if value := digit * math.Pow(10, power); value >= low && value <= high {
				ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'f', max(0, -int(power)), 64)})
			}
		}
	}
	return ticks
}
