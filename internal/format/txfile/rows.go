package txfile

import (
	"errors"
	"io"
	"strings"
	"time"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

// patience is how long a pipe is given to show the next line, when the form of
// those before depends on it. Its writer may be waiting for our answer.
const patience = time.Second

// row is one line of a file, untrimmed, or the error that ends the file.
type row struct {
	text string
	line int
	err  error
}

func (r row) isRemark() bool { return r.err == nil && textfile.IsRemark([]byte(r.text)) }

// rows reads lines, and can look ahead.
type rows struct {
	lines   *textfile.Reader
	out     *output
	ahead   []row
	reading chan row // holds the outcome of a read that peek stopped waiting for
}

func newRows(text io.Reader, out *output) *rows {
	return &rows{lines: textfile.NewReader(text, out.maxText()), out: out}
}

// next returns the next line that is neither blank nor a comment.
func (r *rows) next() row {
	first, _ := r.peek(0, 0)
	r.ahead = r.ahead[1:]
	return first
}

// peek returns what next would, after it had been called so many times. It
// gives up when wait is over, unless that is zero.
func (r *rows) peek(skip int, wait time.Duration) (next row, ok bool) {
	for len(r.ahead) <= skip {
		if wait == 0 && r.reading == nil {
			r.ahead = append(r.ahead, r.read())
			continue
		}
		if r.reading == nil {
			reading := make(chan row, 1)
			r.reading = reading
			go func() { reading <- r.read() }()
		}
		var late <-chan time.Time
		if wait > 0 {
			late = time.After(wait)
		}
		select {
		case read := <-r.reading:
			r.ahead, r.reading = append(r.ahead, read), nil
		case <-late:
			return row{}, false
		}
	}
	return r.ahead[skip], true
}

// read takes in the further lines of a quoted cell that has line breaks.
func (r *rows) read() row {
	first := r.readLine()
	for first.isRemark() {
		first = r.readLine()
	}
	if !endsInQuotes(first.text, false) {
		return first
	}
	text := []byte(first.text)
	for open := true; open && len(text) <= r.out.maxText(); {
		more := r.readLine()
		if more.err != nil {
			break // The reader repeats it.
		}
		text = append(append(text, '\n'), more.text...)
		open = endsInQuotes(more.text, true)
	}
	first.text = string(text)
	return first
}

func (r *rows) readLine() row {
	text, err := r.lines.NextRaw()
	if errors.Is(err, textfile.ErrTooLong) {
		err = r.out.tooLarge(r.lines.Line())
	}
	return row{string(text), r.lines.Line(), err}
}

// each calls use for every row that is left.
func (r *rows) each(use func(row) error) error {
	for {
		next := r.next()
		if errors.Is(next.err, io.EOF) {
			return nil
		}
		if next.err == nil {
			next.err = use(next)
		}
		if next.err != nil {
			return next.err
		}
	}
}

// endsInQuotes reports whether a quoted cell is open at a line's end, given
// whether one was at its start.
func endsInQuotes(line string, open bool) bool {
	if !strings.Contains(line, `"`) {
		return open
	}
	mayOpen := true
	for _, c := range line {
		switch {
		case c == '"' && (open || mayOpen):
			open, mayOpen = !open, true
		case !open:
			mayOpen = isSeparator(c) || mayOpen && textfile.IsBlank(c)
		}
	}
	return open
}
