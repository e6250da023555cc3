package process

import "runtime/debug"

// release is set by scripts/release, through the linker.
var release string

// Version returns the release's name, or else the module version that Go
// recorded in the binary.
func Version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
