package txfile

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

const (
	formatLines, formatWrapped, formatCSV, formatJSON = "lines", "wrapped", "csv", "json"
	encodingHex, encodingBase64                       = "hex", "base64"
)

// Options settle what a file leaves open. The zero value goes by the file alone.
type Options struct {
	// Warn, if set, hears of a file that was read one way and may have been meant another.
	Warn func(text string)

	format, field, encoding string
}

// AddFlags binds the flags that this package's errors name.
func (o *Options) AddFlags(f *pflag.FlagSet) {
	f.Var(choice{&o.format, []string{formatLines, formatWrapped, formatCSV, formatJSON}}, "format", "the file's `FORM`, if it cannot be told: lines, wrapped (one transaction over many lines), csv or json")
	f.StringVar(&o.field, "field", "", "`NAME` of the JSON field or CSV column that holds the transactions, if it cannot be told")
	f.Var(choice{&o.encoding, []string{encodingHex, encodingBase64}}, "encoding", "`hex|base64`, if it cannot be told")
}

// choice is a flag that takes one of a few words.
type choice struct {
	value *string
	words []string
}

func (c choice) Set(text string) error {
	if !slices.Contains(c.words, text) {
		return errors.New("not one of the choices")
	}
	*c.value = text
	return nil
}

func (c choice) String() string { return *c.value }
func (c choice) Type() string   { return "one of " + strings.Join(c.words, ", ") }
