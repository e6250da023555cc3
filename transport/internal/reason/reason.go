// Package reason makes the text with which a link is closed safe to send and to show.
package reason

import (
	"fmt"
	"strconv"
	"strings"
)

// Max bounds a reason, sent or received, so that it fits a packet.
const Max = 512

// FromPeer is the error of a link that the peer has closed for a reason.
func FromPeer(text string) error {
	return fmt.Errorf("peer closed the link: %s", Quote(turnRound(text)))
}

// turnRound rewords a peer's complaint about a setting in the hello, so that
// "ours" is this node's value wherever it is read.
func turnRound(reason string) string {
	const ours, theirs = "ours is ", "the peer's is "
	setting, values, found := strings.Cut(reason, ": "+ours)
	if !found {
		return reason
	}
	// The first value may be a quoted name, which can hold anything.
	name, _ := strconv.QuotedPrefix(values)
	return setting + ": " + theirs + name + strings.Replace(values[len(name):], ", "+theirs, ", "+ours, 1)
}

// Quote uses backquotes where it can, since reasons hold quoted names.
func Quote(text string) string {
	text = Clip(text)
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return fmt.Sprintf("%#q", text)
}

// Clip cuts a reason to Max bytes of valid UTF-8.
func Clip(reason string) string {
	return strings.ToValidUTF8(reason[:min(len(reason), Max)], "")
}
