//go:build !unix

package store

import "os"

func abandon(f *os.File) { _ = f.Close() }
