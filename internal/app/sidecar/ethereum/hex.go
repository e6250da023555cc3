package ethereum

import (
	"bytes"
	"encoding/hex"
	"strconv"
	"strings"
)

// quantity is a number in hex within a string or, from Besu, a plain one.
type quantity uint64

func (q *quantity) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		return nil
	}
	n, err := strconv.ParseUint(strings.Trim(string(text), `"`), 0, 64)
	*q = quantity(n)
	return err
}

// hexBytes are bytes in hex within a string.
type hexBytes []byte

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode(nil, bytes.TrimPrefix(text, []byte("0x")))
	return err
}

// hexNumber is a number of any size, as big-endian bytes with no leading zero.
type hexNumber []byte

func (n *hexNumber) UnmarshalText(text []byte) (err error) {
	digits := strings.TrimLeft(strings.TrimPrefix(string(text), "0x"), "0")
	if len(digits)%2 == 1 {
		digits = "0" + digits
	}
	*n, err = hex.DecodeString(digits)
	return err
}

func encodeHex(data []byte) string { return "0x" + hex.EncodeToString(data) }
