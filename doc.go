// Package strokkur broadcasts blockchain transactions between nodes as XOR
// codewords over QUIC.
//
// A host makes a [Node] with [New], links it to others with [Node.Connect] or
// [Config.Peers], gives it transactions with [Node.Submit], and reads those of
// other nodes from a [Subscription]. A [Validator] keeps unwanted transactions
// from being delivered or relayed.
//
// In the default profile, a transaction that Submit accepted reaches every
// honest node that is joined to this one by a path of honest nodes, once,
// provided that the path exists within [Config.Retention]. Transactions arrive
// in no particular order.
//
// [Node.Status], [Node.WatchLinks] and [Node.Health] tell how a node is doing,
// and package metrics gives its figures to Prometheus.
//
// The library leaves the garbage collector to the host. GOGC=25 or a GOMEMLIMIT
// brings its memory near the binary's. If UDP buffers are small, the node sets
// QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING for the process, and on Linux warns in
// its own log.
package strokkur
