//go:build !linux

package simcli

func wantHugePages(int) {}
