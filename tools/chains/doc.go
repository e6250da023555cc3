// Package chains tests Strokkur with real chain nodes: btcd, litecoind, geth and a
// Cosmos SDK application. scripts/test-chains builds them and runs these tests.
//
// Each test has four chain nodes that gossip no transactions. Their Strokkur
// nodes form a ring, whose links lose one datagram in a hundred.
package chains
