package testbed

import (
	"log"
	"os"
	"testing"
)

// markDir is volatile.DirVariable. That package's own tests import this one.
const markDir = "PROVISIONER_MARK_DIR"

// KeepMarksApart gives the journals of this process and its children a temporary
// folder for their marks in memory. Call it from TestMain, and defer the result.
func KeepMarksApart() (cleanUp func()) {
	dir, err := os.MkdirTemp("", "marks")
	if err == nil {
		err = os.Setenv(markDir, dir)
	}
	if err != nil {
		log.Panic(err)
	}
	return func() { _ = os.RemoveAll(dir) }
}

// Reboot makes every journal lose its mark in memory, until the test ends.
func Reboot(t testing.TB) {
	t.Helper()
	t.Setenv(markDir, t.TempDir()+"/marks")
}
