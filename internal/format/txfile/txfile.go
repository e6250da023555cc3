// Package txfile reads files of transactions as people and programs write
// them: one on each line, in a column of a table, or in JSON; in hex or base64.
// It tells these apart itself, and where it cannot, its error names the flag
// that settles the matter.
package txfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

const (
	// maxFileBytes and maxFileTransactions bound what ReadAll holds.
	maxFileBytes, maxFileTransactions = 256 << 20, 2_000_000
	// rowSlack is the room in a row for what is not its transaction.
	rowSlack = 64 << 10
)

// Each gives use the transactions in order, each with the line on which it
// begins, and each use's to keep. It stops at the first error, which is use's
// own or a *textfile.LineError. It refuses a transaction of more than maxSize
// bytes without reading all of it, and does not wait for more input than it
// needs, so it suits a pipe.
func (o Options) Each(in io.Reader, maxSize int, use func(tx []byte, line int) error) error {
	text := bufio.NewReader(textfile.Decode(in))
	out := &output{encoding: o.encoding, told: o.encoding != "", maxSize: maxSize, use: use}
	if o.format == formatJSON || o.format == "" && beginsAsJSON(text) {
		return readJSON(text, o.field, out)
	}
	rows := newRows(text, out)
	switch o.format {
	case formatLines:
		return readLines(rows, out)
	case formatWrapped:
		return readWrapped(rows, out)
	}
	switch first, _ := rows.peek(0, 0); {
	case o.format != "":
	case strings.ContainsFunc(trim(first.text), isBinary):
		return errorAt(first.line, "this is not text: write each transaction in hex or base64, as xxd -p -c 0 does")
	case beginsAsJSON(bufio.NewReader(strings.NewReader(first.text))):
		return errorAt(first.line, "this looks like JSON, which may have no comment or code fence: remove those, or give --format csv")
	}
	table, err := findTable(rows, o)
	switch {
	case err != nil:
		return err
	case table != nil:
		return table.read(rows, o.field, out)
	}
	if err := checkNotWrapped(rows); err != nil {
		return err
	}
	if err := readLines(rows, out); err != nil {
		return err
	}
	if o.Warn != nil && out.shape.mayBeWrapped() {
		o.Warn(out.shape.doubt())
	}
	return nil
}

// isBinary reports whether c is a control character that no text file holds.
func isBinary(c rune) bool { return c < '\t' || c > '\r' && c < '\x1a' }

// beginsAsJSON looks at the first character that shows.
func beginsAsJSON(text *bufio.Reader) bool {
	for n := 1; ; n++ {
		head, err := text.Peek(n)
		if err != nil {
			return false
		}
		if head = textfile.Trim(head); utf8.FullRune(head) {
			return head[0] == '[' || head[0] == '{'
		}
	}
}

// ReadAll returns every transaction, repeats included. Having none is an error.
func (o Options) ReadAll(in io.Reader, maxSize int) ([][]byte, error) {
	var txs [][]byte
	total := 0
	err := o.Each(in, maxSize, func(tx []byte, line int) error {
		if total += len(tx); total > maxFileBytes || len(txs) == maxFileTransactions {
			return errorAt(line, "the file is over the limit of %d transactions or %d MiB", maxFileTransactions, maxFileBytes>>20)
		}
		txs = append(txs, tx)
		return nil
	})
	switch {
	case err != nil:
		return nil, err
	case len(txs) == 0:
		return nil, errors.New("it holds no transactions")
	}
	return txs, nil
}

// ReadFile is ReadAll on a named file, whose name its errors give.
func (o Options) ReadFile(path string, maxSize int) ([][]byte, error) {
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	txs, err := o.ReadAll(file, maxSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return txs, nil
}

// ReadFile reads with no options.
func ReadFile(path string, maxSize int) ([][]byte, error) { return Options{}.ReadFile(path, maxSize) }

// Open is os.Open, but refuses a directory.
func Open(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a directory, not a file", path)
	}
	return os.Open(path)
}

func errorAt(line int, format string, args ...any) error {
	return &textfile.LineError{Line: line, Err: fmt.Errorf(format, args...)}
}

// output turns a file's values into transactions. The first value settles the
// encoding of all, so that damaged hex further on never passes for base64.
type output struct {
	encoding string
	told     bool // the encoding is the user's word
	maxSize  int
	use      func(tx []byte, line int) error
	shape    shape // of the lines, if each was taken for a transaction
}

func (o *output) put(value string, line int) error {
	tx, err := o.decode(value)
	switch {
	case err != nil:
		return errorAt(line, "%w", err)
	case len(tx) > o.maxSize:
		return errorAt(line, "the transaction is too large: it has %d bytes and the limit is %d", len(tx), o.maxSize)
	}
	return o.use(tx, line)
}

func (o *output) decode(value string) ([]byte, error) {
	value = unquote(value)
	first := o.encoding == ""
	if first {
		o.encoding = encodingHex
		if looksLikeBase64(value) {
			o.encoding = encodingBase64
		}
	}
	if o.encoding == encodingBase64 {
		if !o.told && LooksLikeHex(value) {
			return nil, errors.New("this looks like hex, but the first transaction is in base64: keep to one, or give --encoding base64")
		}
		return parseBase64(value)
	}
	tx, err := ParseHex(value)
	if err != nil && first && isBase64(value) {
		err = fmt.Errorf("%w; if it is base64, give --encoding base64", err)
	}
	return tx, err
}

// maxText bounds a row or a JSON string. An export may hold a transaction's
// data a second time beside it.
func (o *output) maxText() int { return 4*o.maxSize + rowSlack }

func (o *output) tooLarge(line int) error {
	return errorAt(line, "the transaction is too large: the limit is %d bytes", o.maxSize)
}
