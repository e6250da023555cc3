package simcli

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// mostHuge bounds the address space that wantHugePages prepares.
const mostHuge = 1 << 34

// wantHugePages asks for huge pages under the heap to come, since a simulation
// touches memory at random. It marks a block that it never touches, and frees
// it for the heap to grow into. This is advice, so no failure matters.
func wantHugePages() {
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return
	}
	size := int(min(uint64(info.Totalram)*uint64(info.Unit)/2, mostHuge, uint64(^uint(0)>>3))) //nolint:unconvert // Totalram has 32 bits on some machines.
	// The heap dies of a refusal, so ask the kernel first whether it gives that much.
	trial, err := unix.Mmap(-1, 0, size+size/4, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil || unix.Munmap(trial) != nil {
		return
	}
	_ = unix.Madvise(make([]byte, size), unix.MADV_HUGEPAGE)
	runtime.GC()
}
