//go:build linux

package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"provisioner/internal/api/client"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

var large = flag.Int("large", 0, "the millions of keys in the large vault, a tenth of which become tags; `make bench-large` has 100")

// BenchmarkLargeVault builds one large bbolt vault, and measures all that may grow with it.
func BenchmarkLargeVault(b *testing.B) {
	if *large < 10 {
		b.Skip("it needs -large 10 or more")
	}
	s, tenth := newSite(b, ""), *large*1e5
	s.env = append(s.env, "GOMAXPROCS=2")
	auditor, stations := s.add("alice", "auditor"), s.stations(4)
	srv := s.serve("--pool 0 --rate-limit 0")
	largestHeap := watchHeap(b, srv, auditor)

	// The tenths between the first and the last have a short horizon, which saves most of
	// the time. Their rates are those of the store, with hardly any vetting.
	var rates [10]float64
	for i := range rates {
		line := fmt.Sprint("generate --count ", tenth)
		if i > 0 && i < 9 {
			line += " --horizon 34"
		}
		seconds, _ := s.timed(1, line)
		rates[i] = float64(tenth) / seconds
	}
	figure("generate, the first tenth", "%.0f keys/s", rates[0])
	figure("generate, the last tenth", "%.0f keys/s, %.2f x the first", rates[9], rates[9]/rates[0])
	figure("the ninth tenth, at horizon 34", "%.0f keys/s, %.2f x the second", rates[8], rates[8]/rates[1])
	stocked := s.databaseSize()

	line := tagLine{t: b, srv: srv, stations: stations}
	line.program(1e6)
	early := lookUpTags(b, srv, auditor, line.done)
	for line.done < tenth {
		line.program(1e6)
	}
	late := lookUpTags(b, srv, auditor, line.done)
	figure("a tag's lookup", "%.2f ms, %.2f x that among a million tags", 1000*late, late/early)
	figure("disk", "%.1f GB: %.0f bytes a key, and %.0f more a tag", s.databaseSize()/1e9, stocked/float64(10*tenth), (s.databaseSize()-stocked)/float64(line.done))
	figure("the server's largest heap so far", "%.0f MiB", largestHeap())

	largestHeap = watchHeap(b, srv, auditor)
	longestWait := watchWrites(b, srv, stations[0])
	checking, _ := s.timed(1, "check")
	figure("check", "%.0f s, during which a pull waited up to %.1f s", checking, longestWait())
	longestWait = watchWrites(b, srv, stations[1])
	backingUp, _ := s.timed(1, "backup --out backup")
	backup, err := os.Stat(s.path("backup"))
	testbed.Must(b, err)
	figure("backup", "%.0f s, %.1f GB, during which a pull waited up to %.1f s", backingUp, float64(backup.Size())/1e9, longestWait())
	figure("the server's largest heap during those two", "%.0f MiB", largestHeap())
	srv.stop()

	start := time.Now()
	srv = s.serve("--pool 0")
	figure("start-up", "%.0f ms", 1000*time.Since(start).Seconds())
	srv.stop()

	restoring, _ := s.timed(1, "restore backup --data restored --identity vault/identity.txt")
	figure("restore", "%.0f s", restoring)
	s.run("tag show --data restored --identity vault/identity.txt " + uid(line.done))
	testbed.Must(b, os.RemoveAll(s.path("restored"))) // rekey needs its room

	rekeying, _ := s.timed(1, "rekey --new-identity new.key")
	figure("rekey", "%.0f s, %.2f x restore", rekeying, rekeying/restoring)
	s.run("tag show --identity new.key " + uid(line.done))
}

// lookUpTags returns the median seconds of a random tag's lookup over HTTP.
func lookUpTags(b *testing.B, srv *server, auditor caller, tags int) float64 {
	c, random := client.Remote(srv.url, auditor.token, nil), rand.New(rand.NewPCG(1, 1))
	defer c.Close()
	took := make([]float64, 2000)
	for i := range took {
		start := time.Now()
		_, err := c.Read(b.Context(), client.Get("/v1/tags/"+uid(1+random.IntN(tags)), nil))
		testbed.Must(b, err)
		took[i] = time.Since(start).Seconds()
	}
	slices.Sort(took)
	return took[len(took)/2]
}

// watchWrites pulls a key five times a second, until the function that it returns is
// called. That gives the seconds of the slowest pull.
func watchWrites(b *testing.B, srv *server, station caller) (stop func() float64) {
	done, longest := make(chan struct{}), make(chan float64)
	go func() {
		c := client.Remote(srv.url, station.token, nil)
		defer c.Close()
		var slowest float64
		for n := 0; ; n++ {
			select {
			case <-done:
				longest <- slowest
				return
			case <-time.After(200 * time.Millisecond):
				start := time.Now()
				if _, err := c.Pull(b.Context(), station.receiver, vault.Request{ID: fmt.Sprint("probe-", n), Count: 1}); err != nil {
					b.Error(err)
				}
				slowest = max(slowest, time.Since(start).Seconds())
			}
		}
	}()
	return func() float64 {
		close(done)
		return <-longest
	}
}
