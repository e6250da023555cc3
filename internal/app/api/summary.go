package api

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/strokkur/strokkur"
)

var stateInWords = map[strokkur.State]string{
	strokkur.StateUnknown:  "The node has not seen it, or has forgotten it.",
	strokkur.StateWaiting:  "It is on its way from a peer, or waits for the validator.",
	strokkur.StateLater:    "The validator cannot judge it yet, and will be asked again.",
	strokkur.StateAccepted: "The node has accepted it.",
	strokkur.StateIgnored:  "The validator ignored it, or put it off for too long. The node does not pass it on.",
	strokkur.StateRejected: "The validator rejected it as invalid.",
	strokkur.StateEvicted:  "The host has dropped it from its pool.",
	strokkur.StateIncluded: "It is in a block.",
}

var wayInWords = map[strokkur.Way]string{
	strokkur.WaySubmitted: "It was submitted at this node",
	strokkur.WayRestored:  "It was restored from the host's pool",
	strokkur.WayPushed:    "It came down a route",
	strokkur.WayDecoded:   "It was decoded from codewords",
	strokkur.WayPulled:    "The node pulled it",
	strokkur.WayStem:      "It came as a private stem",
}

// summarize puts a record in sentences, for the status page and the lookup command.
func summarize(tx []byte, r strokkur.Record, now time.Time) string {
	sentences := []string{stateInWords[r.State], arrivalInWords(r, now)}
	if r.State == strokkur.StateUnknown && len(tx) == sha256.Size {
		sentences = append(sentences, "If this is a hash, give the whole transaction instead.")
	}
	if len(r.WaitsFor) > 0 {
		sentences = append(sentences, "It waits for "+listOf(r.WaitsFor, strconv.Quote)+".")
	}
	if r.Priority > 0 {
		sentences = append(sentences, fmt.Sprintf("Its priority is %d.", r.Priority))
	}
	sentences = append(sentences, confirmationInWords(r))
	sentences = slices.DeleteFunc(sentences, func(sentence string) bool { return sentence == "" })
	return strings.Join(sentences, " ")
}

func arrivalInWords(r strokkur.Record, now time.Time) string {
	var details string
	if !r.Came.IsZero() {
		details += fmt.Sprintf(" %v ago", now.Sub(r.Came).Round(time.Second))
	}
	if r.Peer != (strokkur.ID{}) {
		details += " from peer " + shortID(r.Peer)
	}
	way, known := wayInWords[r.Way]
	switch {
	case known:
		return way + details + "."
	case details != "":
		return "The node heard of it" + details + "."
	}
	return ""
}

func confirmationInWords(r strokkur.Record) string {
	switch {
	case !r.Own:
		return ""
	case r.Abandoned:
		return "The node gave it up before peers had confirmed it."
	case r.Confirmed && len(r.ConfirmedBy) > 0:
		return "It is confirmed by " + listOf(r.ConfirmedBy, shortID) + "."
	case r.State == strokkur.StateIncluded:
		return ""
	case r.Confirmed:
		return "Peers have confirmed it."
	case len(r.ConfirmedBy) > 0:
		return "It awaits confirmation, and so far has that of " + listOf(r.ConfirmedBy, shortID) + "."
	}
	return "No peer has confirmed it yet."
}

// shortID is an identity as the status page's table of links shows it.
func shortID(id strokkur.ID) string { return id.String()[:12] }

func listOf[Item any](items []Item, word func(Item) string) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = word(item)
	}
	return strings.Join(words, ", ")
}
