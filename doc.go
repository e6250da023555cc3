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
package strokkur
