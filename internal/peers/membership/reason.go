package membership

import (
	"strconv"
	"strings"

	"github.com/strokkur/strokkur/internal/peers/addressbook"
)

// Reasons for closing a link that the other end acts on, so they are part of
// the wire protocol. A peer that lies with one harms only its own link.
const (
	reasonDuplicate = "duplicate link"
	reasonFull      = "no room for another link"
	reasonEnough    = "enough links"
	reasonShared    = "another node with the same identity is linked"
)

// maxReason bounds the bytes of a reason that is kept or logged.
const maxReason = 400

// says looks for one of our reasons in the text of an error that may wrap it.
func says(text, reason string) bool { return strings.Contains(text, reason) }

func parting(reason string) addressbook.Parting {
	switch {
	case says(reason, reasonEnough):
		return addressbook.Spare
	case says(reason, reasonFull), says(reason, reasonShared):
		return addressbook.Full
	}
	return addressbook.Lost
}

// printable makes text that may come from a peer safe for a log or a terminal.
func printable(text string) string {
	var safe strings.Builder
	for _, r := range text {
		piece := string(r)
		if !strconv.IsPrint(r) {
			piece = strings.Trim(strconv.QuoteRune(r), "'")
		}
		if safe.Len()+len(piece) > maxReason {
			break
		}
		safe.WriteString(piece)
	}
	return safe.String()
}
