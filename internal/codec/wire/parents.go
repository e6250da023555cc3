package wire

import "github.com/strokkur/strokkur/messages"

// ParentRequest makes the message that asks which transactions provide some names.
func ParentRequest(names []uint64) *messages.Control {
	return &messages.Control{Kind: &messages.Control_ParentRequest{ParentRequest: &messages.ParentRequest{Names: names}}}
}
