package sidecar

import (
	"errors"
	"regexp"
	"strings"
	"sync"
	"unicode"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// Refusal gives the outcome of a refusal whose message has Text, in lower
// case, at the start of a word.
type Refusal struct {
	Text    string
	Outcome Outcome
}

func (r Refusal) matches(message string) bool {
	for from := 0; ; from++ {
		at := strings.Index(message[from:], r.Text)
		if at < 0 {
			return false
		}
		if from += at; from == 0 || !unicode.IsLetter(rune(message[from-1])) {
			return true
		}
	}
}

// unknownRefusal is a refusal in words that no table has.
type unknownRefusal struct{ error }

// Classify returns the outcome of a call that offered a transaction, by the
// first refusal that matches, and its reason. One that is not known blames nobody.
func Classify(err error, refusals []Refusal) (Outcome, error) {
	refused, answered := errors.AsType[*jsonrpc.Error](err)
	switch {
	case err == nil:
		return Taken, nil
	case !answered:
		return Unanswered, err
	}
	message := strings.ToLower(refused.Message)
	for _, r := range refusals {
		if r.matches(message) {
			return r.Outcome, err
		}
	}
	if refused.Temporary() {
		return Unanswered, unknownRefusal{err}
	}
	return Unwanted, unknownRefusal{err}
}

// maxWordings bounds the wordings that are remembered, and so those that are logged.
const maxWordings = 256

// figure is a hash or a number, which differs from one refusal to the next.
var figure = regexp.MustCompile(`\w*\d\w*`)

// wordings tells the first error of a kind from its repeats.
type wordings struct {
	mu   sync.Mutex
	seen map[string]bool
}

func (w *wordings) isNew(err error) bool {
	wording := figure.ReplaceAllString(err.Error(), "")
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.seen[wording] || len(w.seen) == maxWordings {
		return false
	}
	w.seen[wording] = true
	return true
}
