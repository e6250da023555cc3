package txfile

import "strings"

// wrapSample is how many lines are looked at to tell wrapped text.
const wrapSample = 32

// readLines takes each line for a transaction. A spreadsheet may have put empty cells after it.
func readLines(in *rows, out *output) error {
	return in.each(func(r row) error {
		if value := bare(r.text); value != "" {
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

// wrapper names the program that cuts its output into lines like this one, if any does.
func wrapper(line string) (name string) {
	switch hex := count(line, isHexDigit) == len(line); {
	case hex && len(line) == 60:
		return "xxd -p"
	case hex && len(line) == 76:
		return "basenc"
	case hex || strings.HasSuffix(line, "=") || !looksLikeBase64(line):
		return ""
	case len(line) == 76:
		return "base64"
	case len(line) == 64:
		return "openssl base64"
	}
	return ""
}

// checkNotWrapped refuses a file that begins as wrapped text does: most lines
// are as wide as some program wraps at, and none is wider. No chain has
// transactions that small. Only for basenc, which is rare, does it also take a
// short line to refuse the file.
func checkNotWrapped(in *rows) error {
	first, _ := in.peek(0, 0)
	width, program := len(trim(first.text)), wrapper(trim(first.text))
	if program == "" {
		return nil
	}
	full, short := 1, 0
	for full+short < wrapSample {
		next, ok := in.peek(full+short, patience)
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
	if full+short == 1 || short > full || short == 0 && program == "basenc" {
		return nil
	}
	return errorAt(first.line, "the lines are cut at %d characters, as %s wraps one value: give --format wrapped to join them into one transaction, or --format lines if each is a transaction", width, program)
}
