package simcli

import (
	"runtime"

	"golang.org/x/sys/unix"
)

const (
	// A block that overlaps memory in earlier use is cleared, and so touched.
	// Small blocks keep that to little.
	hugeBlock = 32 << 20
	// Fewer nodes than hugeFrom gain little, and each takes about hugePerNode.
	hugeFrom, hugePerNode = 100, 16 << 20
)

// wantHugePages asks for huge pages under the heap to come, since a simulation
// touches memory at random. It marks blocks without touching them, and frees
// them for the heap to grow into. This is advice, so no failure matters.
func wantHugePages(nodes int) {
	var info unix.Sysinfo_t
	if nodes < hugeFrom || unix.Sysinfo(&info) != nil {
		return
	}
	memory := uint64(info.Totalram) * uint64(info.Unit) //nolint:unconvert // Totalram has 32 bits on some machines.
	size := int(min(uint64(nodes)*hugePerNode, memory/2, uint64(^uint(0)>>3)))
	// The heap dies of a refusal, so ask the kernel first whether it gives that much.
	trial, err := unix.Mmap(-1, 0, size+size/4, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil || unix.Munmap(trial) != nil {
		return
	}
	blocks := make([][]byte, size/hugeBlock)
	for i := range blocks {
		blocks[i] = make([]byte, hugeBlock)
		_ = unix.Madvise(blocks[i], unix.MADV_HUGEPAGE)
	}
	clear(blocks)
	runtime.GC()
}
