package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
)

var failovers = flag.Int("failovers", 2, "how often the failover test promotes a standby")

func TestKilledWithItsDataFolder(t *testing.T) {
	s := newSite(t, "")
	testbed.Must(t, os.Rename(s.path("vault/identity.txt"), s.path("vault.key")))
	s.env = append(s.env, "PROVISIONER_IDENTITY=vault.key")
	s.run("archive set archive")
	s.run("backup --out 0.backup")
	srv := s.serve(busy + " --keep-pool") // so that only a restore could retire keys
	f := startFactory(t, s.stations(8), srv)
	random, backups := rand.New(rand.NewPCG(4, 4)), 1
	for i := range *kills / 2 {
		f.awaitOrder()
		if i%10 == 1 {
			s.run(fmt.Sprintf("backup --out %d.backup", backups))
			backups++
		} else if i%20 == 2 {
			s.run("archive prune")
		}
		time.Sleep(time.Duration(random.IntN(200)) * time.Millisecond)
		srv.kill()
		testbed.Must(t, os.RemoveAll(s.path("vault")))
		s.run(fmt.Sprintf("restore --archive archive %d.backup", random.IntN(backups)))
		srv.start()
	}
	f.finish()
	if found := s.stats(""); found.Keys.Retired != 0 || s.run("reconcile") != "Nothing is withheld." {
		t.Errorf("got %+v", found.Custody)
	}
}

// awaitOrder waits until a station has been through a whole order since the call.
func (f *factory) awaitOrder() {
	f.t.Helper()
	done := func() int {
		f.mu.Lock()
		defer f.mu.Unlock()
		return len(f.orders)
	}
	// Each station may be about to finish one that it began before.
	want := done() + len(f.stations) + 1
	for deadline := time.Now().Add(time.Minute); done() < want; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) || f.t.Failed() {
			f.t.Fatal("the stations have stopped")
		}
	}
}

func TestKilledPrimaryFailsOver(t *testing.T) {
	primary := testbed.StartPostgres(t)
	spare := testbed.FreePort(t)
	url := strings.Replace(primary.NewStore(), "/postgres?", fmt.Sprintf(",127.0.0.1:%d/postgres?target_session_attrs=read-write&", spare), 1)
	s := newSite(t, url)
	replicas := []*server{s.serve(busy), s.serve(busy + " --data second --identity vault/identity.txt")}
	f := startFactory(t, s.stations(4), replicas...)
	var longest time.Duration
	for range *failovers {
		standby := primary.StandbyAt(spare)
		primary.Set("synchronous_standby_names", "*")
		primary.Await("SELECT count(*) = 1 FROM pg_stat_replication WHERE sync_state = 'sync'")
		f.awaitOrder()
		primary.Crash()
		standby.Promote()
		promoted := time.Now()
		f.awaitOrder()
		longest, spare, primary = max(longest, time.Since(promoted)), primary.Port(), standby
	}
	f.finish()
	t.Logf("the stations went on within %.1f s of each promotion", longest.Seconds())
	if got := strings.Count(s.run("audit list"), "failover"); got != *failovers {
		t.Errorf("the audit log has %d failovers, want %d", got, *failovers)
	}
}
