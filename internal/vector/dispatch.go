package vector

// XOR folds src, which must fit, into the front of dst.
func XOR(dst *Block, src []byte) {
	if accelerated && len(src) < len(dst) {
		xorFast(dst, src)
	} else {
		xorPortable(dst, src)
	}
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

// FindAll sets each of values to the newest value under the matching one of
// ids, which are little-endian, or to zero if there is none.
func (t Table) FindAll(ids []byte, values []uint32) {
	if accelerated && len(t) > 0 && len(ids) >= 4*len(values) {
		findAllFast(t, ids, values)
	} else {
		t.findAllPortable(ids, values)
	}
}
