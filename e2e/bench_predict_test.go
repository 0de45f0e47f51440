//go:build linux

package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"testing"

	"provisioner/internal/testing/testbed"
)

// BenchmarkPredictable prints what the checks for predictable and derived keys
// cost, on sound keys with serial numbers. That is their slowest case.
func BenchmarkPredictable(b *testing.B) {
	s, keys := &site{t: b, dir: b.TempDir()}, testbed.Keys(2, 1_000_000)
	s.write("off.json", []byte(`{"predictable": false, "derived": false}`))
	for _, n := range []int{1, 3000, len(keys)} {
		rows := bytes.NewBufferString("serial,key\n")
		for i, k := range keys[:n] {
			fmt.Fprintf(rows, "SN%d,%s\n", 1_000_000+i, k.Reveal())
		}
		s.write("keys.csv", rows.Bytes())
		with, without, memory, lessMemory := math.Inf(1), math.Inf(1), 0.0, 0.0
		for range 3 {
			seconds, peak := s.timed(1, "vet keys.csv", "GOMAXPROCS=2")
			with, memory = min(with, seconds), max(memory, peak)
			seconds, peak = s.timed(1, "vet keys.csv --policy off.json", "GOMAXPROCS=2")
			without, lessMemory = min(without, seconds), max(lessMemory, peak)
		}
		figure(fmt.Sprintf("predictable and derived add, for %d keys", n), "%.2f s, %.1f %% time, %.1f %% memory",
			with-without, 100*(with/without-1), 100*(memory/lessMemory-1))
	}
}

var lastRelease = flag.String("last-release", "", "the binary of the last release, for the benchmarks that compare with it")

// againstLastRelease prints the time of a command beside that of another in the last
// release. Each is the best of three runs, taken in turns.
func (s *site) againstLastRelease(name, now, then string) {
	if *lastRelease == "" {
		figure(name, "skipped: it needs the git history, and -last-release")
		return
	}
	present, seconds, before := binary, math.Inf(1), math.Inf(1)
	for range 3 {
		took, _ := s.timed(1, now, "GOMAXPROCS=2")
		seconds, binary = min(seconds, took), *lastRelease
		took, _ = s.timed(1, then, "GOMAXPROCS=2")
		before, binary = min(before, took), present
	}
	figure(name, "%.2f s, %.2f x the last release", seconds, seconds/before)
}

// BenchmarkDeliveries prints what a buyer waits for.
func BenchmarkDeliveries(b *testing.B) {
	s := &site{t: b, dir: b.TempDir()}
	s.write("five.csv", ntagDelivery(1, 3000))
	s.againstLastRelease("3,000 rows of five keys under aes", "vet --policy aes five.csv", "vet five.csv")
	s.againstLastRelease("the same under default", "vet five.csv", "vet five.csv")
	rows := bytes.NewBufferString("serial,key\n")
	for i, k := range testbed.Keys(2, 3000) {
		fmt.Fprintf(rows, "SN%d,%s\n", 1_000_000+i, k.Reveal())
	}
	s.write("one.csv", rows.Bytes())
	s.againstLastRelease("3,000 keys with serial numbers", "vet one.csv", "vet one.csv")
	s.writeKeys("million", testbed.Keys(1, 1_000_000))
	aes, _ := s.timed(2, "vet --policy aes million", "GOMAXPROCS=2")
	paper, _ := s.timed(1, "vet million", "GOMAXPROCS=2")
	figure("a million keys under aes", "%.1f s, %.1f x as fast as default", aes, paper/aes)
}
