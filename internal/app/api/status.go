package api

import (
	"context"
	"strings"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/figures"
	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/messages"
)

func (s *service) Status(context.Context, *connect.Request[messages.StatusRequest]) (*connect.Response[messages.StatusResponse], error) {
	status := s.status()
	out := &messages.StatusResponse{
		Id: status.ID.String(), Address: status.Addr.String(), Network: status.Network, Profile: status.Profile,
		Version: process.Version(), Started: timestamppb.New(status.Started), Time: timestamppb.Now(),
		MaxTransactionSize: uint32(s.config.MaxTransactionSize), Subscribers: uint32(status.Subscribers),
		Counters: byName(figures.Counters(&status)), Sizes: byName(figures.Sizes(&status)), Seeds: s.config.Seeds,
	}
	s.addHostCounters(out.Counters)
	if err := s.ready(); err != nil {
		out.NotReady = validText(err.Error())
	}
	for _, link := range status.Links {
		out.Peers = append(out.Peers, linkOf(link))
	}
	for _, down := range status.Down {
		out.Down = append(out.Down, &messages.DownPeer{Target: down.Target, LastError: validText(down.LastError)})
	}
	for _, ban := range status.Bans {
		out.Bans = append(out.Bans, &messages.BanStatus{Id: ban.ID.String(), Until: timestamppb.New(ban.Until), Reason: validText(ban.Reason), Operator: ban.Operator})
	}
	for _, standing := range status.Standings {
		out.Standings = append(out.Standings, standingOf(standing.ID, standing))
	}
	return connect.NewResponse(out), nil
}

// status is the node's, with what only the program knows.
func (s *service) status() strokkur.Status {
	status := s.node.Status()
	if s.config.LogLinesDropped != nil {
		status.LogLinesDropped += s.config.LogLinesDropped()
	}
	return status
}

func byName(list []figures.Figure) map[string]float64 {
	values := make(map[string]float64, len(list))
	for _, figure := range list {
		values[figure.Name] = figure.Value
	}
	return values
}

func linkOf(l strokkur.Link) *messages.LinkStatus {
	return &messages.LinkStatus{
		Id: l.ID.String(), Address: l.Addr.String(), Outbound: l.Outbound, Configured: l.Configured, Transport: l.Transport,
		Since: timestamppb.New(l.Since), RoundTrip: durationpb.New(l.RoundTrip), Rate: l.Rate, Loss: l.Loss,
		CodewordsSent: l.CodewordsSent, CodewordsReceived: l.CodewordsReceived, CodewordsLost: l.CodewordsLost,
		BytesSent: l.BytesSent, BytesReceived: l.BytesReceived, Standing: standingOf(l.ID, l.Standing),
	}
}

func standingOf(id strokkur.ID, s strokkur.Standing) *messages.PeerStanding {
	out := &messages.PeerStanding{Id: id.String(), Step: s.Step, Strikes: uint32(s.Strikes), Reason: validText(s.Reason)}
	if !s.Until.IsZero() {
		out.Until = timestamppb.New(s.Until)
	}
	return out
}

// validText keeps a peer's words from failing the whole answer: protobuf
// refuses a string that is not UTF-8.
func validText(text string) string { return strings.ToValidUTF8(text, "\ufffd") }
