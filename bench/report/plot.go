package main

import (
	"bytes"
	"errors"
	"fmt"
	"image/color"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	plotWidth, plotHeight = 660, 400
	margin                = 8
	barWidth              = 10
	// In rows: what separates the loads, and what is left below the last.
	loadGap, legendRoom = 0.4, 1.5
)

var (
	ourColor   = color.RGBA{0x00, 0x72, 0xb2, 0xff}
	theirColor = color.RGBA{0xe6, 0x9f, 0x00, 0xff}
)

// drawRace draws bytes and latency side by side, for every case.
func drawRace(path string, races []race) error {
	if len(races) == 0 {
		return errors.New("there is no plot to draw: no case of the race has both sides' results")
	}
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	plotter.DefaultFont = plot.DefaultFont
	overheads, err := panel(races, "Wire bytes per byte delivered", true, wire, func(x float64) string { return fmt.Sprintf("%.1f", x) })
	if err != nil {
		return err
	}
	times, err := panel(races, "Mean latency, ms", false, latency, milliseconds)
	if err != nil {
		return err
	}

	image, err := draw.NewFormattedCanvas(plotWidth, plotHeight, strings.TrimPrefix(filepath.Ext(path), "."))
	if err != nil {
		return err
	}
	canvas := draw.New(image)
	canvas.SetColor(color.White)
	canvas.Fill(canvas.Path())
	const split = 0.6 * plotWidth
	overheads.Draw(draw.Crop(canvas, margin, split-plotWidth-margin, margin, -margin))
	times.Draw(draw.Crop(canvas, split+margin, -margin, margin, -margin))
	var file bytes.Buffer
	if _, err := image.WriteTo(&file); err != nil {
		return err
	}
	return os.WriteFile(path, fitText(file.Bytes()), 0o644)
}

// panel has a pair of bars for each race. The first panel names the races, and
// the other has the legend.
func panel(races []race, title string, first bool, figure func(side) float64, format func(float64) string) (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.Title.Padding = title, margin
	var ticks plot.ConstantTicks
	row := 0.0
	for i, r := range races {
		if row--; i > 0 && r.Load != races[i-1].Load {
			row -= loadGap
		}
		ticks = append(ticks, plot.Tick{Value: row, Label: r.load() + ", " + r.network()})
		for _, b := range []struct {
			name   string
			value  float64
			color  color.Color
			offset vg.Length
		}{{"Strokkur", figure(r.ours), ourColor, barWidth / 2}, {"gossipsub", figure(r.best(figure)), theirColor, -barWidth / 2}} {
			bar, err := plotter.NewBarChart(plotter.Values{b.value}, barWidth)
			if err != nil {
				return nil, err
			}
			bar.Horizontal, bar.XMin, bar.Offset, bar.Color, bar.LineStyle.Width = true, row, b.offset, b.color, 0
			label, err := plotter.NewLabels(plotter.XYLabels{XYs: plotter.XYs{{X: b.value, Y: row}}, Labels: []string{format(b.value)}})
			if err != nil {
				return nil, err
			}
			label.Offset, label.TextStyle[0].Font.Size = vg.Point{X: 3, Y: b.offset - 3}, 9
			p.Add(bar, label)
			if i == 0 && !first {
				p.Legend.Add(b.name, bar)
			}
		}
	}
	p.HideX()
	p.X.Min, p.X.Max = 0, 1.1*p.X.Max
	p.Y.Min, p.Y.Max = row-legendRoom, -0.5
	p.Y.Tick.Marker, p.Y.Tick.Length, p.Y.Width = ticks, 0, 0
	if !first {
		p.HideY()
	}
	return p, nil
}
