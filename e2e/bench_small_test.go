//go:build linux

package e2e

import (
	"crypto/rand"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// BenchmarkSmallPulls measures stations that pull one key at a time, and the disk that
// such a batch takes with its receipt.
func BenchmarkSmallPulls(b *testing.B) {
	for _, name := range []string{"bbolt", "PostgreSQL"} {
		b.Run(name, func(b *testing.B) {
			var s *site
			var size func() float64
			if name == "PostgreSQL" {
				database := testbed.StartPostgres(b)
				s, size = newSite(b, database.NewStore()), database.Size
			} else {
				s = newSite(b, "")
				size = s.databaseSize
			}
			s.run("generate --count 100000 --horizon 34")
			stations, srv := s.stations(64), s.serve("--pool 0 --rate-limit 0")
			line := newOneKeyLine(b, srv, stations)
			line.program(64, 400) // uses up the pages that generate left free, and gives each station some of its own

			for _, turn := range []struct{ stations, rounds int }{{64, 400}, {1, 10_000}} {
				before := size()
				pulls, receipts := line.program(turn.stations, turn.rounds)
				figure(fmt.Sprintf("%s: one key at a time, %d stations", name, turn.stations), "%.0f pulls/s, %.0f receipts/s, %.0f bytes for each",
					pulls, receipts, (size()-before)/float64(turn.stations*turn.rounds))
			}
		})
	}
}

// oneKeyLine is stations that draw a batch for each tag.
type oneKeyLine struct {
	b           *testing.B
	stations    []caller
	connections []*client.Client
	tags        atomic.Int64
}

func newOneKeyLine(b *testing.B, srv *server, stations []caller) *oneKeyLine {
	l := &oneKeyLine{b: b, stations: stations}
	for _, station := range stations {
		l.connections = append(l.connections, client.Remote(srv.url, station.token, nil))
	}
	return l
}

// program has some stations pull and report a number of tags each, twenty at a time, and returns both rates.
func (l *oneKeyLine) program(stations, rounds int) (pulls, receipts float64) {
	const atOnce = 20
	var pulling, reporting time.Duration
	for range rounds / atOnce {
		drawn := make([][atOnce]client.Pulled, stations)
		pulling += together(l.b, stations, atOnce, func(i, round int) (err error) {
			id := "station-" + strings.ToLower(rand.Text()[:16]) // as `station run` makes them
			drawn[i][round], err = l.connections[i].Pull(l.b.Context(), l.stations[i].receiver, vault.Request{ID: id, Count: 1})
			return err
		})
		reporting += together(l.b, stations, atOnce, func(i, round int) error {
			p := drawn[i][round]
			_, _, err := l.connections[i].Report(l.b.Context(), p.Manifest.ID, []schema.Receipt{{KeyID: p.Rows[0].ID, Status: "programmed", TagID: uid(int(l.tags.Add(1)))}})
			return err
		})
	}
	return float64(stations*rounds) / pulling.Seconds(), float64(stations*rounds) / reporting.Seconds()
}
