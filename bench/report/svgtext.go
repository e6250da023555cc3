package main

import (
	"fmt"
	"html"
	"regexp"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
)

var svgText = regexp.MustCompile(`style="font-family:[^;]*;([^"]*font-size:([\d.]+)px[^"]*)">([^<]*)</text>`)

// fitText makes an SVG's layout hold for a viewer that lacks the plot's font. Each
// text gets other fonts to fall back on, and the width that it was laid out with.
func fitText(picture []byte) []byte {
	return svgText.ReplaceAllFunc(picture, func(element []byte) []byte {
		parts := svgText.FindStringSubmatch(string(element))
		style, text := parts[1], parts[3]
		size, _ := strconv.ParseFloat(parts[2], 64) // The plot wrote it as a number.
		face := font.DefaultCache.Lookup(plot.DefaultFont, font.Length(size))
		return fmt.Appendf(nil, `textLength="%.1f" lengthAdjust="spacingAndGlyphs" style="font-family:Liberation Sans,Arial,Helvetica,sans-serif;%s">%s</text>`,
			face.Width(html.UnescapeString(text)), style, text)
	})
}
