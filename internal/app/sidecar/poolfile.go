package sidecar

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"
)

// poolFileHeader begins the file, and each digest follows it.
const poolFileHeader = "strokkur pool 1\n"

// digest stands for an ID.
type digest [8]byte

func digestOf(id string) digest {
	hash := sha256.Sum256([]byte(id))
	return digest(hash[:len(digest{})])
}

// poolFile lists the pooled transactions that the network had from an earlier run, until each is restored. Any other
// entered while the sidecar was down. It must be broadcast, since only peers that keep pools pull a restored one.
// So a lost file costs only traffic. An old one may list what peers have since evicted, and do not pull again.
type poolFile struct {
	// path is empty if nothing is kept.
	path string

	mu sync.Mutex
	// places puts parents first. They count from 1.
	places map[digest]int
}

func (f *poolFile) load() error {
	file, err := os.Open(f.path)
	if f.path == "" || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, int64(len(poolFileHeader)+maxMirrored*len(digest{}))))
	if err != nil {
		return err
	}
	digests, known := bytes.CutPrefix(content, []byte(poolFileHeader))
	if !known || len(digests)%len(digest{}) != 0 {
		return fmt.Errorf("%s is damaged, or from a newer release", f.path)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.places = map[digest]int{}
	for d := range slices.Chunk(digests, len(digest{})) {
		if f.places[digest(d)] == 0 { // One that a peer brought before it was restored is saved twice.
			f.places[digest(d)] = len(f.places) + 1
		}
	}
	return nil
}

// save writes these, and then those that have yet to be restored.
func (f *poolFile) save(txs []Transaction) error {
	content := []byte(poolFileHeader)
	for _, tx := range inOrder(txs) {
		d := digestOf(tx.ID)
		content = append(content, d[:]...)
	}
	for _, d := range f.rest() {
		content = append(content, d[:]...)
	}
	draft := f.path + ".new"
	if err := os.WriteFile(draft, content, 0o600); err != nil {
		return err
	}
	return os.Rename(draft, f.path)
}

func (f *poolFile) rest() []digest {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.SortedFunc(maps.Keys(f.places), func(a, b digest) int { return cmp.Compare(f.places[a], f.places[b]) })
}

// arrange moves the listed IDs to the front, in the file's order.
func (f *poolFile) arrange(ids []string) []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.places) == 0 {
		return ids
	}
	byPlace := map[int]string{}
	var others []string
	for _, id := range ids {
		if place := f.places[digestOf(id)]; place > 0 {
			byPlace[place] = id
		} else {
			others = append(others, id)
		}
	}
	var first []string
	for _, place := range slices.Sorted(maps.Keys(byPlace)) {
		first = append(first, byPlace[place])
	}
	return append(first, others...)
}

func (f *poolFile) lists(id string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.places[digestOf(id)] > 0
}

func (f *poolFile) empty() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.places) == 0
}

// strike is for an ID that need no longer be restored.
func (f *poolFile) strike(id string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.places, digestOf(id))
}

// narrow strikes what a whole listing lacks, and what the node has from a peer. If that enters the pool again, it is new.
func (f *poolFile) narrow(listed []string, handed func(id string) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.places) == 0 {
		return
	}
	places := map[digest]int{}
	for _, id := range listed {
		if d := digestOf(id); f.places[d] > 0 && !handed(id) {
			places[d] = f.places[d]
		}
	}
	f.places = places
}
