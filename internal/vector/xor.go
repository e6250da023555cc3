// Package vector holds the codec's inner loops.
package vector

import "crypto/subtle"

// XOR folds src into the front of dst, which must be at least as long.
func XOR(dst, src []byte) { subtle.XORBytes(dst, dst[:len(src)], src) }
