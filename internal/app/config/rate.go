package config

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// rate is a number of bits per second, written bare or with a unit. It takes no
// unit of bytes, so that "5MB" is never read as an eighth of what was meant.
type rate int

var rateUnits = []struct {
	prefix string
	bits   float64
}{{"g", 1e9}, {"m", 1e6}, {"k", 1e3}, {"", 1}}

func (r *rate) Set(text string) error {
	text, scale := strings.TrimSuffix(strings.Replace(strings.ToLower(text), "bps", "bit", 1), "/s"), 1.0
	for _, unit := range rateUnits {
		if digits, ok := strings.CutSuffix(text, unit.prefix+"bit"); ok {
			text, scale = digits, unit.bits
			break
		}
	}
	n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if n *= scale; err != nil || n != 0 && !(n >= 1 && n < math.MaxInt) {
		return errors.New("not a rate")
	}
	*r = rate(math.Round(n))
	return nil
}

func (r *rate) String() string { return strconv.Itoa(int(*r)) }

func (*rate) Type() string { return "rate" }
