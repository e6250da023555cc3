package txfile

import (
	"strings"
	"time"
)

const (
	// wrapSample is how many lines are looked at to tell wrapped text, unless
	// it takes more to reach a short one.
	wrapSample = 32
	// linePatience is added to patience for each line that is looked at.
	linePatience = 100 * time.Microsecond
)

// readLines takes each line for a transaction. A spreadsheet may have put empty cells after it.
func readLines(in *rows, out *output) error {
	return in.each(func(r row) error {
		if value := bare(r.text); value != "" {
			out.shape.add(value)
			return out.put(value, r.line)
		}
		return nil
	})
}

func bare(line string) string { return trim(strings.TrimRight(trim(line), ",;")) }

// readWrapped joins all the lines into one transaction.
func readWrapped(in *rows, out *output) error {
	var whole strings.Builder
	first, _ := in.peek(0, 0)
	err := in.each(func(r row) error {
		if whole.WriteString(trim(r.text)); whole.Len() > out.maxText() {
			return out.tooLarge(r.line)
		}
		return nil
	})
	if err != nil || whole.Len() == 0 {
		return err
	}
	return out.put(whole.String(), first.line)
}

// wrapper is a program that cuts its output into lines of one width.
type wrapper struct {
	name string
	// doubtful says that whole transactions may well have this width.
	doubtful bool
}

// The wrappers, by their width in characters.
var (
	hexWrappers = map[int]wrapper{
		32: {"xxd -p -c 16", true}, 60: {"xxd -p", false}, 64: {"xxd -p -c 32", true}, 76: {"basenc", true}, 80: {"fold", true},
	}
	base64Wrappers = map[int]wrapper{64: {"openssl base64", false}, 76: {"base64", false}}
)

func wrapperOf(line string) (w wrapper, found bool) {
	if count(line, isHexDigit) == len(line) {
		w, found = hexWrappers[len(line)]
	} else if !strings.HasSuffix(line, "=") && looksLikeBase64(line) {
		w, found = base64Wrappers[len(line)]
	}
	return w, found
}

// checkNotWrapped refuses a file that begins as wrapped text does: most lines
// are as wide as some program wraps at, and none is wider. No chain has
// transactions that small. At a doubtful width it also takes a short line,
// which is looked for as far as the largest transaction would reach.
func checkNotWrapped(in *rows) error {
	first, _ := in.peek(0, 0)
	width := len(trim(first.text))
	program, found := wrapperOf(trim(first.text))
	if !found {
		return nil
	}
	full, short, deadline := 1, 0, time.Now().Add(patience)
	for full+short < wrapSample || program.doubtful && short == 0 && full*width < 2*in.out.maxSize {
		deadline = deadline.Add(linePatience)
		next, ok := in.peek(full+short, max(time.Until(deadline), linePatience))
		if !ok || next.err != nil {
			break
		}
		switch line := trim(next.text); {
		case len(line) > width:
			return nil
		case len(line) < width || strings.HasSuffix(line, "="):
			short++
		default:
			full++
		}
	}
	if full+short == 1 || short > full || short == 0 && program.doubtful {
		return nil
	}
	return errorAt(first.line, "the lines are cut at %d characters, as %s wraps one value: give --format wrapped to join them into one transaction, or --format lines if each is a transaction", width, program.name)
}
