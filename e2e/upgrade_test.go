//go:build linux

package e2e

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
)

var (
	release         = flag.String("release", "", "the binary of the last release of format 1; `make upgrade-test` builds it")
	releaseReceipts = flag.Int("release-receipts", 2_000_000, "how many receipts an earlier release is to record: a multiple of 1,000, and at least 200,000")
)

// A large vault that the last release of format 1 made, and its backup, must export the same rows
// after the upgrade as before, however often the upgrade is killed.
func TestUpgradeOfALargeVault(t *testing.T) {
	if *release == "" {
		t.Skip("it needs -release")
	}
	for _, name := range []string{"bbolt", "postgres"} {
		t.Run(name, func(t *testing.T) {
			store := ""
			if name == "postgres" {
				store = testbed.StartPostgres(t).NewStore()
			}
			s := &site{t: t, dir: t.TempDir(), env: []string{"PROVISIONER_DATA=vault", "PROVISIONER_STORE=" + store}}
			want := s.fillWithTheRelease()

			kills, random := 0, rand.New(rand.NewPCG(1, 1))
			start := time.Now()
			for ; s.killedAfter(scaled(time.Duration(500+random.IntN(2500))*time.Millisecond)+time.Duration(kills)*50*time.Millisecond, "stats"); kills++ {
				if kills == 300 {
					t.Fatal("the upgrade makes no headway")
				}
			}
			t.Logf("the upgrade was killed %d times, and took %.0f s", kills, time.Since(start).Seconds())
			if kills == 0 {
				t.Error("the upgrade was never killed")
			}
			s.wantWhole(want)
			if store != "" {
				return
			}
			if size := s.databaseSize() / float64(*releaseReceipts); size > 170 {
				t.Errorf("the upgraded vault has %.0f bytes a tag", size)
			}
			s.env = append(s.env, "PROVISIONER_IDENTITY=vault/identity.txt", "PROVISIONER_DATA=restored")
			if !s.killedAfter(scaled(2*time.Second), "restore backup") {
				t.Error("the restore was never killed")
			}
			s.run("restore backup")
			s.run("reconcile --confirm")
			s.wantWhole(want)
		})
	}
}

// scaled shortens a delay that suits two million receipts, for a smaller vault.
func scaled(d time.Duration) time.Duration { return d * time.Duration(*releaseReceipts) / 2_000_000 }

// useBinary has commands and new servers run another binary, until undo is called.
func useBinary(other string) (undo func()) {
	current := binary
	binary = other
	return func() { binary = current }
}

// fillWithTheRelease returns the digest of the vault's export.
func (s *site) fillWithTheRelease() exportDigest {
	defer useBinary(*release)()
	s.run("init")
	s.run(fmt.Sprint("generate --horizon 34 --count ", *releaseReceipts+1000))
	s.add("readers", "backend")
	stations := s.stations(2)
	srv := s.serve("--pool 0 --rate-limit 0")
	(&tagLine{t: s.t, srv: srv, stations: stations}).program(*releaseReceipts)
	srv.stop()
	s.run("backup --out backup")
	return s.digestOfExport()
}

type exportDigest struct {
	sum        [sha256.Size]byte
	programmed int
}

func (s *site) digestOfExport() exportDigest {
	srv := s.serve("--pool 0 --rate-limit 0")
	defer srv.stop()
	defer os.Remove(s.path("export.csv"))
	s.run("export --out export.csv" + srv.holding("readers"))
	rows := s.read("export.csv")
	n := strings.Count(string(rows), ",programmed")
	if n < *releaseReceipts {
		s.t.Fatalf("the export has %d programmed tags", n)
	}
	return exportDigest{sha256.Sum256(rows), n}
}

func (s *site) wantWhole(export exportDigest) {
	s.verify()
	if s.digestOfExport() != export {
		s.t.Error("the export is not what the release gave")
	}
	for _, n := range []int{1, *releaseReceipts / 2, *releaseReceipts} {
		if shown := s.run("tag show " + uid(n)); !strings.Contains(shown, "programmed") {
			s.t.Errorf("tag %d: %s", n, shown)
		}
	}
}

// killedAfter runs a command, and reports whether it had to be killed.
func (s *site) killedAfter(limit time.Duration, line string) bool {
	cmd := s.command(line)
	testbed.Must(s.t, cmd.Start())
	killer := time.AfterFunc(limit, func() { _ = cmd.Process.Kill() })
	err := cmd.Wait()
	if killer.Stop() {
		testbed.Must(s.t, err)
	}
	return err != nil
}
