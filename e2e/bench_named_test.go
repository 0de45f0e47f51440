//go:build linux

package e2e

import (
	"fmt"
	"testing"
	"time"

	"provisioner/internal/api/client"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// BenchmarkNamedTags compares a batch of named tags, whose five slots are derived, with one
// of five drawn slots. A pull includes verifying and opening the batch.
func BenchmarkNamedTags(b *testing.B) {
	const turns, tags = 10, 1000
	s := newSite(b, "")
	s.env = append(s.env, "GOMAXPROCS=2")
	s.run("master add site")
	s.run("profile add drawn --slots k0,k1,k2,k3,k4")
	add := "profile add derived --slots k0,k1,k2,k3,k4 --ids hex:7"
	for slot := range 5 {
		add += fmt.Sprintf(" --derive k%d=an10922:site:{uid}3042F50%[1]d", slot)
	}
	s.run(add)
	s.run(fmt.Sprint("generate --horizon 100 --count ", 5*(1+turns)*tags))
	line := s.add("line", "station")
	s.run("access set line --profile drawn --profile derived")
	c := client.Remote(s.serve("--pool 0 --horizon 100").url, line.token, nil)
	defer c.Close()

	// In turns, so that a drift in the machine's speed touches all alike.
	took := map[string]time.Duration{}
	for turn := range 1 + turns {
		if turn == 1 {
			clear(took) // the first has the server build its table of known keys, which a refill does at the start
		}
		var ids []string
		for _, random := range testbed.Keys(byte(turn), tags) {
			ids = append(ids, "04"+random.Reveal()[:12])
		}
		for _, r := range []vault.Request{{Profile: "drawn", Count: tags}, {Profile: "derived", TagIDs: &ids}} {
			r.ID = fmt.Sprint(r.Profile, turn)
			start := time.Now()
			_, err := c.Pull(b.Context(), line.receiver, r)
			took[r.Profile] += time.Since(start)
			testbed.Must(b, err)
		}
	}
	figure("1,000 named tags with five derived slots", "%d ms, %.2f x five drawn slots (target: at most 2)",
		took["derived"].Milliseconds()/turns, took["derived"].Seconds()/took["drawn"].Seconds())
}
