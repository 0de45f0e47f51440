//go:build !unix

package archive

import "path/filepath"

func onOneDisk(a, b string) bool { return filepath.VolumeName(a) == filepath.VolumeName(b) }
