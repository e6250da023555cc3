package txfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

const (
	maxDepth = 64
	// maxFields and maxSampleBytes bound the look at a file that chooses its field.
	maxFields, maxSampleBytes = 1024, 32 << 20
)

var errSampled = errors.New("enough has been seen")

// readJSON takes any series of JSON values: an array, a value on each line, or
// an RPC's answer with the transactions deep inside. It reads the beginning
// twice, first to choose the field.
func readJSON(text *bufio.Reader, wanted string, out *output) error {
	var seen bytes.Buffer
	fields, err := sampleJSON(newWalker(io.TeeReader(text, &seen), out), &seen, wanted)
	if len(fields) == 0 || err != nil {
		return err
	}
	chosen, err := choose("field", fields, wanted)
	if err != nil {
		return errorAt(1, "%w", err)
	}
	w := newWalker(io.MultiReader(&seen, text), out)
	w.target = &fields[chosen].name
	w.leaf = func(_, value string) error { return out.put(value, w.line) }
	return w.all()
}

// sampleJSON returns the fields that hold strings, up to the end of the first
// record that has a likely one.
func sampleJSON(w *walker, seen *bytes.Buffer, wanted string) (fields []field, err error) {
	w.leaf = func(name, value string) error {
		if !slices.ContainsFunc(fields, func(f field) bool { return f.name == name }) {
			fields = append(fields, field{name, value})
		}
		if name == "" || len(fields) == maxFields {
			return errSampled
		}
		return nil
	}
	w.after = func(endsRecord bool) error {
		if seen.Len() > maxSampleBytes && len(fields) == 0 {
			return errorAt(w.line, "there is no string in the first %d MiB", maxSampleBytes>>20)
		}
		if seen.Len() > maxSampleBytes || endsRecord && candidates(fields, wanted) != nil {
			return errSampled
		}
		return nil
	}
	if err = w.all(); errors.Is(err, errSampled) {
		err = nil
	}
	return fields, err
}

// walker goes through JSON token by token, so that a file may be of any length.
type walker struct {
	in      io.Reader
	out     *output
	decoder *json.Decoder
	begun   bool   // something that is not blank has been read
	unread  []byte // what the decoder has taken and not yet made tokens of
	offset  int64  // where that begins
	line    int

	// target, if set, is the only field for which leaf is called. Every record must have it.
	target *string
	leaf   func(name, value string) error
	// after, if set, follows each value. A record is a value at the top, or in an array there.
	after func(endsRecord bool) error
}

func newWalker(in io.Reader, out *output) *walker {
	w := &walker{in: in, out: out, line: 1}
	w.decoder = json.NewDecoder(w)
	w.decoder.UseNumber()
	return w
}

// Read feeds the decoder, which would otherwise hold a string of any length.
func (w *walker) Read(p []byte) (int, error) {
	if len(w.unread) > w.out.maxText() {
		return 0, w.out.tooLarge(w.line)
	}
	n, err := w.in.Read(p)
	for i := 0; i < n && !w.begun; i++ { // A byte-order mark becomes spaces.
		if w.begun = p[i] > ' ' && p[i] <= '~'; p[i] > '~' {
			p[i] = ' '
		}
	}
	w.unread = append(w.unread, p[:n]...)
	return n, err
}

func (w *walker) token() (json.Token, error) {
	token, err := w.decoder.Token()
	used := w.decoder.InputOffset() - w.offset
	w.line += bytes.Count(w.unread[:used], []byte("\n"))
	w.unread, w.offset = w.unread[used:], w.offset+used
	if _, ours := errors.AsType[*textfile.LineError](err); err == nil || ours || errors.Is(err, io.EOF) {
		return token, err
	}
	return nil, errorAt(w.line, "bad JSON: %.200s", printable(err.Error()))
}

// inner is token where the text must go on.
func (w *walker) inner() (json.Token, error) {
	token, err := w.token()
	if errors.Is(err, io.EOF) {
		err = errorAt(w.line, "bad JSON: it is cut short")
	}
	return token, err
}

func (w *walker) all() error {
	for {
		token, err := w.token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = w.element(token, "", 0)
		}
		if err != nil {
			return err
		}
	}
}

// element walks a value at the top or in an array. One that could hold the target must.
func (w *walker) element(first json.Token, name string, depth int) error {
	line := w.line
	found, err := w.value(first, name, depth)
	switch {
	case err != nil:
		return err
	case !found && w.leadsToTarget(name) && *w.target == "":
		return errorAt(line, "a transaction must be a string")
	case !found && w.leadsToTarget(name):
		return errorAt(line, "a record has no string in field %+.60q", *w.target)
	case w.after != nil:
		return w.after(name == "")
	}
	return nil
}

func (w *walker) leadsToTarget(name string) bool {
	return w.target != nil && (name == "" || strings.HasPrefix(*w.target+".", name+"."))
}

// value walks the value that begins with a token, and reports whether it holds the target.
func (w *walker) value(first json.Token, name string, depth int) (found bool, err error) {
	if text, ok := first.(string); ok && (w.target == nil || name == *w.target) {
		return true, w.leaf(name, text)
	}
	switch {
	case depth > maxDepth:
		return false, errorAt(w.line, "the JSON is nested more than %d deep", maxDepth)
	case first == json.Delim('['):
		return w.leadsToTarget(name), w.array(name, depth)
	case first == json.Delim('{'):
		return w.object(name, depth)
	}
	return false, nil
}

func (w *walker) array(name string, depth int) error {
	for {
		token, err := w.inner()
		switch {
		case err != nil || token == json.Delim(']'):
			return err
		case token == json.Delim('[') && w.target != nil && name == *w.target:
			return errorAt(w.line, "an array holds arrays, whose values have no names: write each transaction as a string, or in an object")
		}
		if err := w.element(token, name, depth+1); err != nil {
			return err
		}
	}
}

func (w *walker) object(name string, depth int) (found bool, err error) {
	for {
		token, err := w.inner()
		key, isKey := token.(string)
		if !isKey {
			return found, err
		}
		if token, err = w.inner(); err != nil {
			return false, err
		}
		holds, err := w.value(token, strings.TrimPrefix(name+"."+key[:min(len(key), 4*maxName)], "."), depth+1)
		if found = found || holds; err == nil && w.after != nil {
			err = w.after(false)
		}
		if err != nil {
			return false, err
		}
	}
}

// printable keeps a file's bytes from steering a terminal.
func printable(text string) string {
	return strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' {
			return '?'
		}
		return c
	}, text)
}
