package vector

// XOR folds src, which must fit, into the front of dst.
func XOR(dst *Block, src []byte) {
	if accelerated && len(src) < len(dst) {
		xorFast(dst, src)
	} else {
		xorPortable(dst, src)
	}
}

// Combine sets dst to the XOR of first and the strings at some addresses, all
// padded with zeros. It returns the length of the longest.
func (r *Ring) Combine(dst *Block, first []byte, addresses []uint32) (length int) {
	if !accelerated || len(first) >= len(dst) {
		return r.combinePortable(dst, first, addresses)
	}
	if cap(first) < len(dst) {
		first = dst[:copy(dst[:], first)]
	}
	return combineFast(dst, first, addresses, &r.bytes[0], r.mask)
}

// Hash hashes a message under every key. At returns the results.
func (k *Keys) Hash(message *[16]byte) {
	// Below three keys, most lanes would be wasted.
	if !accelerated || k.n < 3 {
		k.hashPortable(message)
		return
	}
	for i := range k.groups {
		hashFast(&k.groups[i], message)
	}
}

// Exchange makes an entry the bucket's newest. It takes the place of one with
// the same identifier, whose value is returned, or else of the oldest.
func (b *Bucket) Exchange(id, value uint32) (old uint32) {
	if accelerated {
		return exchangeFast(b, id, value)
	}
	return b.exchangePortable(id, value)
}

// Prefetch starts loading the buckets of some little-endian identifiers.
func (t Table) Prefetch(ids []byte) { prefetchAll(t, ids) }

// Prefetch starts loading the bucket.
func (b *Bucket) Prefetch() { prefetchBucket(b) }

// Prefetch starts loading the 192 bytes from an address on, whoever owns them.
func Prefetch(first *byte) { prefetchBytes(first) }

// Sift looks up little-endian identifiers. It lists the values that are among
// the span from low on, and returns how many they are. The identifiers that
// have no such value go in rest. The span must not hold zero.
func (t Table) Sift(ids []byte, low, span uint32, values, rest *Sifted) (found int) {
	if accelerated && len(t) > 0 && len(ids) <= 4*len(values) {
		return siftFast(t, ids, low, span, values, rest)
	}
	return t.siftPortable(ids, low, span, values, rest)
}
