// Package textfile reads text a line at a time, however it was saved: as UTF-8,
// UTF-16 or UTF-32, with or without a byte-order mark, with any line ending,
// and plain or in gzip.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"unicode"
)

const bufferBytes = 64 << 10

// ErrTooLong is the cause of a LineError for a line over the reader's bound.
var ErrTooLong = errors.New("the line is too long")

// LineError says which line is at fault.
type LineError struct {
	Line int // from 1
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }
func (e *LineError) Unwrap() error { return e.Err }

// Reader yields the lines that hold something. It never waits for input beyond
// the end of the line that it returns, so it suits a pipe.
type Reader struct {
	in       *bufio.Reader
	maxLine  int
	decoding bool // the encoding has been detected
	afterCR  bool // a line feed that comes next ends no line
	number   int
	line     []byte
	err      error // once set, the answer to every call
}

// NewReader refuses a line of more than maxLine bytes, counted as UTF-8,
// without reading the rest of it.
func NewReader(r io.Reader, maxLine int) *Reader {
	return &Reader{in: bufio.NewReaderSize(r, bufferBytes), maxLine: maxLine}
}

// Next returns the next line that is not a remark, trimmed
// and valid until the next call. Its error is io.EOF or a *LineError.
func (r *Reader) Next() ([]byte, error) {
	for {
		line, err := r.NextRaw()
		if err != nil || !IsRemark(line) {
			return Trim(line), err
		}
	}
}

// NextRaw is like Next, but skips nothing and removes only the line's ending.
func (r *Reader) NextRaw() ([]byte, error) {
	if !r.decoding {
		r.decoding = true
		r.in = bufio.NewReaderSize(Decode(r.in), bufferBytes)
	}
	if r.err == nil {
		if r.err = r.readLine(); r.err == nil || errors.Is(r.err, io.EOF) && len(r.line) > 0 {
			return r.line, nil
		}
	}
	return nil, r.err
}

// IsRemark reports whether a line is blank, a comment, or a Markdown code fence.
// A comment's slashes need a space after them, since base64 may begin with two.
func IsRemark(line []byte) bool {
	line = Trim(line)
	return len(line) == 0 || isComment(line) || bytes.HasPrefix(line, []byte("// ")) || bytes.HasPrefix(line, []byte("```"))
}

// errorCell is a spreadsheet's error, such as #N/A or #REF!, as the first of a row's cells.
var errorCell = regexp.MustCompile(`^#(N/A|[\p{Lu}/0]+[!?])($|[,;\t])`)

func isComment(text []byte) bool { return bytes.HasPrefix(text, []byte("#")) && !errorCell.Match(text) }

// Line is the number of the line that Next returned last, counting every line from 1.
func (r *Reader) Line() int { return r.number }

// Errorf returns a *LineError for the line that Next returned last.
func (r *Reader) Errorf(format string, args ...any) error {
	return &LineError{r.number, fmt.Errorf(format, args...)}
}

// Trim removes what is blank from both ends.
func Trim(text []byte) []byte { return bytes.TrimFunc(text, IsBlank) }

// IsBlank is true of white space, and of the marks that show as nothing:
// byte-order marks, zero-width spaces and the end-of-file mark of DOS.
func IsBlank(c rune) bool {
	return unicode.IsSpace(c) || c == '\ufeff' || c == '\u200b' || c == '\x1a'
}

// readLine fills r.line. With io.EOF, that is a last line which had no ending.
func (r *Reader) readLine() error {
	r.line = r.line[:0]
	r.number++
	for {
		if _, err := r.in.Peek(1); errors.Is(err, io.EOF) {
			return io.EOF
		} else if err != nil {
			return &LineError{r.number, err}
		}
		chunk, _ := r.in.Peek(r.in.Buffered()) // What is buffered cannot fail.
		from := 0
		if r.afterCR && chunk[0] == '\n' {
			from = 1
		}
		length := bytes.IndexAny(chunk[from:], "\r\n")
		ended := length >= 0
		if !ended {
			length = len(chunk) - from
		}
		if len(r.line)+length > r.maxLine {
			return r.Errorf("%w: the limit is %d bytes", ErrTooLong, r.maxLine)
		}
		end := from + length
		r.line = append(r.line, chunk[from:end]...)
		r.afterCR = ended && chunk[end] == '\r'
		_, _ = r.in.Discard(min(end+1, len(chunk)))
		if ended {
			return nil
		}
	}
}
