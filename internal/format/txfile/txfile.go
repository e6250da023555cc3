// Package txfile reads files of transactions, one a line in hex. A line may
// have a 0x prefix, either case, and spaces or quotes round its value.
package txfile

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

const (
	// lineSlack is the room on a line for what surrounds the largest value.
	lineSlack = 1024
	// maxFileBytes and maxFileTransactions bound what ReadAll holds.
	maxFileBytes, maxFileTransactions = 256 << 20, 2_000_000
)

// Reader yields a file's transactions in order.
type Reader struct {
	lines   *textfile.Reader
	maxSize int
}

// NewReader refuses a transaction of more than maxSize bytes, without reading
// much more of it than that.
func NewReader(r io.Reader, maxSize int) *Reader {
	return &Reader{textfile.NewReader(r, 2*maxSize+lineSlack), maxSize}
}

// Next returns a transaction that is the caller's to keep. Its error is io.EOF
// or a *textfile.LineError.
func (r *Reader) Next() ([]byte, error) {
	line, err := r.lines.Next()
	if errors.Is(err, textfile.ErrTooLong) {
		return nil, r.lines.Errorf("the transaction is too large: the limit is %d bytes", r.maxSize)
	} else if err != nil {
		return nil, err
	}
	tx, err := Parse(line)
	if err != nil {
		return nil, r.lines.Errorf("%w", err)
	}
	if len(tx) > r.maxSize {
		return nil, r.lines.Errorf("the transaction is too large: it has %d bytes and the limit is %d", len(tx), r.maxSize)
	}
	return tx, nil
}

// Line is the number of the line that Next read last.
func (r *Reader) Line() int { return r.lines.Line() }

// ReadAll returns every transaction, repeats included. Having none is an error.
func ReadAll(in io.Reader, maxSize int) ([][]byte, error) {
	var txs [][]byte
	for r, total := NewReader(in, maxSize), 0; ; {
		tx, err := r.Next()
		switch {
		case errors.Is(err, io.EOF) && len(txs) == 0:
			return nil, errors.New("it holds no transactions")
		case errors.Is(err, io.EOF):
			return txs, nil
		case err != nil:
			return nil, err
		}
		if total += len(tx); total > maxFileBytes || len(txs) == maxFileTransactions {
			return nil, r.lines.Errorf("the file is over the limit of %d transactions or %d MiB", maxFileTransactions, maxFileBytes>>20)
		}
		txs = append(txs, tx)
	}
}

// ReadFile is ReadAll on a named file, whose name its errors give.
func ReadFile(path string, maxSize int) ([][]byte, error) {
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	txs, err := ReadAll(file, maxSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return txs, nil
}

// Open is os.Open, but refuses a directory.
func Open(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a directory, not a file of transactions", path)
	}
	return os.Open(path)
}

// Parse reads one value, which has been trimmed.
func Parse(line []byte) ([]byte, error) {
	digits := unquote(line)
	if len(digits) >= 2 && digits[0] == '0' && digits[1]|0x20 == 'x' {
		digits = digits[2:]
	}
	if len(digits) == 0 {
		return nil, errors.New("the transaction is empty")
	}
	tx := make([]byte, len(digits)/2)
	_, err := hex.Decode(tx, digits)
	var invalid hex.InvalidByteError
	switch {
	case errors.As(err, &invalid):
		return nil, notHex(digits, bytes.IndexByte(digits, byte(invalid)))
	case err != nil:
		return nil, fmt.Errorf("bad hex: an odd number of digits (%d)", len(digits))
	}
	return tx, nil
}

func unquote(line []byte) []byte {
	for _, pair := range [...][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		if rest, opened := bytes.CutPrefix(line, []byte(pair[0])); opened {
			if inner, closed := bytes.CutSuffix(rest, []byte(pair[1])); closed {
				return textfile.Trim(inner)
			}
		}
	}
	return line
}

func notHex(value []byte, at int) error {
	c, size := utf8.DecodeRune(value[at:])
	hint := ""
	switch c {
	case ' ', '\t', ',', ';':
		hint = ": put one transaction on each line, and nothing else"
	case '"', '\'':
		hint = ": quotes must come as a pair, round one transaction"
	case 0, utf8.RuneError:
		hint = ": the input must be text, in UTF-8 or UTF-16"
	}
	return fmt.Errorf("bad hex: character %d of the value is %+q%s", at+1, value[at:at+size], hint)
}
