package config

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// size is a number of bytes, written bare or with a unit.
type size int

var units = []struct {
	name  string
	bytes int
}{{"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"GB", 1e9}, {"MB", 1e6}, {"kB", 1e3}, {"B", 1}}

func (s *size) Set(text string) error {
	text, scale := strings.ToLower(text), 1
	for _, unit := range units {
		if digits, ok := strings.CutSuffix(text, strings.ToLower(unit.name)); ok {
			text, scale = digits, unit.bytes
			break
		}
	}
	n, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil || n < 0 || n > math.MaxInt32/scale {
		return errors.New("not a size")
	}
	*s = size(n * scale)
	return nil
}

func (s *size) String() string {
	for _, unit := range units {
		if n := int(*s); n > 0 && n%unit.bytes == 0 && unit.bytes > 1 {
			return strconv.Itoa(n/unit.bytes) + unit.name
		}
	}
	return strconv.Itoa(int(*s))
}

func (*size) Type() string { return "size" }
