//go:build linux || darwin || freebsd || netbsd || openbsd

package store

import (
	"os"
	"syscall"
)

// unlock frees a database that bbolt cannot close. Closing its file would not
// do, since the memory map shares the lock.
func unlock(file *os.File) {
	_ = syscall.Flock(int(file.Fd()), syscall.LOCK_UN) // At worst it stays locked until the process ends.
}
