package txfile

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

var errEmpty = errors.New("the transaction is empty")

// ParseHex reads one transaction in either case. It may have spaces or quotes
// round it, and the prefix 0x, or PostgreSQL's \x.
func ParseHex(value string) ([]byte, error) {
	digits, _ := cutHexPrefix(unquote(value))
	if digits == "" {
		return nil, errEmpty
	}
	tx, err := hex.DecodeString(digits)
	var invalid hex.InvalidByteError
	switch {
	case errors.As(err, &invalid):
		return nil, badCharacter(encodingHex, digits, strings.IndexByte(digits, byte(invalid)))
	case err != nil:
		return nil, fmt.Errorf("bad hex: an odd number of digits (%d)", len(digits))
	}
	return tx, nil
}

// parseBase64 takes either alphabet, padded or not.
func parseBase64(value string) ([]byte, error) {
	if trim(value) == "" {
		return nil, errEmpty
	}
	encoding := base64.StdEncoding
	if strings.ContainsAny(value, "-_") {
		encoding = base64.URLEncoding
	}
	if !strings.HasSuffix(value, "=") {
		encoding = encoding.WithPadding(base64.NoPadding)
	}
	tx, err := encoding.Strict().DecodeString(value)
	if err == nil {
		return tx, nil
	}
	if at := strings.IndexFunc(value, func(c rune) bool { return !isLetter(c) && !isDigit(c) && !strings.ContainsRune("+/-_=", c) }); at >= 0 {
		return nil, badCharacter(encodingBase64, value, at)
	}
	return nil, fmt.Errorf("bad base64: its %d characters are not a whole value", len(value))
}

func badCharacter(encoding, value string, at int) error {
	c, size := utf8.DecodeRuneInString(value[at:])
	hint := ""
	switch c {
	case ' ', '\t', ',', ';':
		hint = ": put one transaction on each line, or give a table a header"
	case '"', '\'':
		hint = ": quotes must come as a pair, round one transaction"
	case 0, utf8.RuneError:
		hint = ": the input must be text, in UTF-8 or UTF-16, or gzip of that"
	}
	return fmt.Errorf("bad %s: character %d of the value is %+q%s", encoding, at+1, value[at:at+size], hint)
}

// LooksLikeHex reports whether text that ought to be base64 is hex instead. Hex
// is nearly always valid base64 too, but base64 is seldom made of hex digits
// alone, unless its bytes are a short pattern or mostly zero, which it writes as A.
func LooksLikeHex(text string) bool {
	digits, prefixed := cutHexPrefix(text)
	switch {
	case digits == "" || count(digits, isHexDigit) < len(digits):
		return false
	case prefixed || !isBase64(text):
		return true
	}
	oneCase := count(text, unicode.IsLower) == 0 || count(text, unicode.IsUpper) == 0
	distinct := len(slices.Compact(slices.Sorted(slices.Values([]byte(text)))))
	return oneCase && distinct > 4 && len(text) >= 8 && len(text)%2 == 0 && 2*strings.Count(text, "A") < len(text)
}

// looksLikeBase64 reports whether a value is base64 beyond doubt: that it is
// neither hex with a slip in it, nor a word.
func looksLikeBase64(value string) bool {
	const longestWord = 31
	if !isBase64(value) {
		return false
	}
	if strings.HasSuffix(value, "=") {
		return true
	}
	digits, _ := cutHexPrefix(value)
	nearlyHex := 4*(count(digits, isHexDigit)-strings.Count(digits, "A")) >= 3*(len(digits)-strings.Count(digits, "A"))
	bothCases := count(value, unicode.IsLower) > 0 && count(value, unicode.IsUpper) > 0
	word := len(value) <= longestWord && (len(value)%4 != 0 || count(value, isLetter) == len(value) || strings.ContainsAny(value, "-_"))
	return bothCases && !nearlyHex && !word
}

func isBase64(value string) bool {
	_, err := parseBase64(value)
	return err == nil
}

// sizeOf returns the bytes that a value stands for, or 0 if it is no transaction.
func sizeOf(value string) int {
	tx, err := ParseHex(value)
	if value = unquote(value); err != nil && looksLikeBase64(value) {
		tx, _ = parseBase64(value)
	}
	return len(tx)
}

func cutHexPrefix(value string) (digits string, found bool) {
	if len(value) >= 2 && (value[0] == '0' || value[0] == '\\') && value[1]|0x20 == 'x' {
		return value[2:], true
	}
	return value, false
}

func unquote(value string) string {
	value = trim(value)
	if strings.HasPrefix(value, `"`) && strings.Contains(value, `\`) {
		var unescaped string
		if json.Unmarshal([]byte(value), &unescaped) == nil { // Some writers escape base64's / and +.
			return unescaped
		}
	}
	for _, pair := range [...][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		if rest, opened := strings.CutPrefix(value, pair[0]); opened {
			if inner, closed := strings.CutSuffix(rest, pair[1]); closed {
				return trim(inner)
			}
		}
	}
	return value
}

func trim(text string) string { return strings.TrimFunc(text, textfile.IsBlank) }

func count(text string, matches func(rune) bool) (n int) {
	for _, c := range text {
		if matches(c) {
			n++
		}
	}
	return n
}

func isDigit(c rune) bool    { return '0' <= c && c <= '9' }
func isLetter(c rune) bool   { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func isHexDigit(c rune) bool { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'f' }
