// Package figures names a node's figures, once for the API and for Prometheus.
package figures

import "github.com/strokkur/strokkur"

// Figure is one number of a node or of a link.
type Figure struct {
	Name, Help string
	Value      float64
}

func figure[N int | uint64 | float64](name string, value N, help string) Figure {
	return Figure{name, help, float64(value)}
}

var oneIf = map[bool]int{true: 1}

// Counters returns the figures that count from the node's start.
func Counters(s *strokkur.Status) []Figure {
	return []Figure{
		figure("transactions_submitted", s.Submitted, "Transactions that Submit accepted."),
		figure("submitted_bytes", s.SubmittedBytes, "Bytes of the transactions that Submit accepted."),
		figure("transactions_delivered", s.Delivered, "Transactions delivered from the network."),
		figure("delivered_bytes", s.DeliveredBytes, "Bytes of the transactions delivered from the network."),
		figure("transactions_ignored", s.Ignored, "Transactions from the network that the validator ignored."),
		figure("transactions_rejected", s.Rejected, "Transactions from the network that the validator rejected."),
		figure("transactions_postponed", s.Postponed, "Transactions from the network that had to wait to be judged again."),
		figure("transactions_abandoned", s.Abandoned, "The node's own transactions that it gave up, because no peer accepted them."),
		figure("sends_shed", s.Shed, "Sends of a transaction that a full link put off."),
		figure("transactions_deferred", s.Deferred, "Transactions from the network that a full validator put off."),
		figure("validator_timeouts", s.ValidatorTimeouts, "Validator calls that passed their deadline."),
		figure("transactions_missed", s.Missed, "Transactions dropped from subscriptions that fell behind."),
		figure("fragments_decoded", s.FragmentsDecoded, "Fragments that came by route, by codeword or by repair."),
		figure("fragments_routed", s.FragmentsRouted, "Decoded fragments that came by route."),
		figure("fragments_repaired", s.FragmentsRepaired, "Decoded fragments that came by repair."),
		figure("fragments_fetched", s.FragmentsFetched, "Fragments that were pulled, after reconciliation or an offer. Every long transaction is."),
		figure("codewords_received", s.CodewordsReceived, "Codewords received, uncoded and repair ones included."),
		figure("codewords_sent", s.CodewordsSent, "Codewords sent, uncoded and repair ones included."),
		figure("codewords_corrupt", s.CodewordsCorrupt, "Codewords that failed their hash check."),
		figure("received_bytes", s.BytesReceived, "Protocol bytes received."),
		figure("sent_bytes", s.BytesSent, "Protocol bytes sent."),
		figure("wire_received_bytes", s.WireBytesReceived, "Bytes received, with all headers from IP's on."),
		figure("wire_sent_bytes", s.WireBytesSent, "Bytes sent, with all headers from IP's on."),
		figure("datagrams_malformed", s.DatagramsMalformed, "Datagrams that did not parse."),
		figure("datagrams_dropped", s.DatagramsDropped, "Datagrams that came while their link's queue was full."),
		figure("panics", s.Panics, "Panics recovered from."),
		figure("log_lines_dropped", s.LogLinesDropped, "Lines that the log was too slow to take."),
		figure("peer_restarts", s.PeerRestarts, "Links restarted for misbehaviour."),
		figure("peer_backoffs", s.PeerBackoffs, "Peers backed off from for misbehaviour."),
		figure("peer_bans", s.PeerBans, "Peers banned."),
	}
}

// Sizes returns the figures that rise and fall.
func Sizes(s *strokkur.Status) []Figure {
	return append(append(shares(&s.Counters), pressure(&s.Pressure)...),
		figure("links", len(s.Links), "Live links."),
		figure("peers_down", len(s.Down), "Configured peers that have no link."),
		figure("bans", len(s.Bans), "Bans in force."),
		figure("store_failing", oneIf[s.StoreError != nil], "1 while writes to the data directory fail, as on a full disk."),
		figure("subscribers", s.Subscribers, "Open subscriptions."),
		figure("known_addresses", s.KnownAddresses, "Addresses in the address book."),
		figure("routes", s.Routes, "Origins' labels that the node knows."),
		figure("outbox_transactions", s.OutboxCount, "The node's own transactions that peers have not confirmed."),
		figure("outbox_bytes", s.OutboxBytes, "Bytes charged for those transactions."),
		figure("retained_transactions", s.RetainedCount, "Transactions kept for peers that may lack them."),
		figure("retained_bytes", s.RetainedBytes, "Bytes kept for peers that may lack them."),
		figure("peeling_window_fragments", s.PeelingWindow, "Fragments kept for decoding."),
		figure("pending_codewords", s.PendingCodewords, "Codewords that wait for more fragments."),
		figure("reassembly_bytes", s.ReassemblyBytes, "Bytes that wait for the rest of their transactions."),
		figure("validation_bytes", s.ValidationBytes, "Bytes that wait for the validator."),
		figure("waiting_bytes", s.WaitingBytes, "Bytes that wait to be judged again, but for those whose call is overdue."),
	)
}

// pressure says which resources are full.
func pressure(p *strokkur.Pressure) []Figure {
	return []Figure{
		figure("full_links", p.FullLinks, "Links that cannot carry all that the node has for them."),
		figure("full_uplink", oneIf[p.FullUplink], "1 while the node sends at its upload limit, and has more to send."),
		figure("full_validator", oneIf[p.FullLanes > 0], "1 while some link brings more than the validator can judge."),
		figure("full_outbox", oneIf[p.FullOutbox], "1 while a submission waits for room, or under an eighth of the outbox is left."),
		figure("priority_floor_links", p.LinkFloor, "The highest priority that a full link is putting off."),
		figure("priority_floor_validator", p.ValidatorFloor, "The highest priority, as a peer claims it, that the validator is putting off."),
		figure("upload_limit_bytes_per_second", p.UploadLimit/8, "The rate to which the node holds itself, or 0 for none."),
	}
}

// shares says how fragments have come. They add up to 1, once any has.
func shares(c *strokkur.Counters) []Figure {
	// The counters are read one by one, so the parts may be ahead of the whole.
	decoded := max(c.FragmentsDecoded, c.FragmentsRouted+c.FragmentsRepaired)
	share := func(name, way string, count uint64) Figure {
		return figure("share_by_"+name, float64(count)/float64(max(1, decoded+c.FragmentsFetched)), "The share of fragments since the start that came by "+way+".")
	}
	return []Figure{
		share("route", "route", c.FragmentsRouted),
		share("codeword", "codeword", decoded-c.FragmentsRouted-c.FragmentsRepaired),
		share("repair", "repair", c.FragmentsRepaired),
		share("reconciliation", "pull", c.FragmentsFetched), // Releases have this name.
	}
}

// LinkCounters returns the figures that count from a link's opening.
func LinkCounters(l *strokkur.Link) []Figure {
	return []Figure{
		figure("link_codewords_sent", l.CodewordsSent, "Codewords sent on the link."),
		figure("link_codewords_received", l.CodewordsReceived, "Codewords received on the link."),
		figure("link_codewords_lost", l.CodewordsLost, "Codewords sent that the peer did not decode in time."),
		figure("link_sent_bytes", l.BytesSent, "Protocol bytes sent on the link."),
		figure("link_received_bytes", l.BytesReceived, "Protocol bytes received on the link."),
	}
}

// LinkSizes returns the figures of a link that rise and fall.
func LinkSizes(l *strokkur.Link) []Figure {
	return []Figure{
		figure("link_rate", l.Rate, "Codewords per fragment picked, or in the paper profile codewords per second."),
		figure("link_net_rate", l.NetRate, "Codewords per routed fragment, if all of the peer's links do alike."),
		figure("link_round_trip_seconds", l.RoundTrip.Seconds(), "The link's round trip."),
		figure("link_strikes", l.Standing.Strikes, "The peer's recent offences."),
	}
}
