package vault_test

import (
	"fmt"
	"net/http/httptest"
	"net/url"
	"slices"
	"testing"
	"time"

	"filippo.io/age"

	"provisioner/internal/api/dashboard"
	"provisioner/internal/stats"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// BenchmarkPage compares the auditors' page and the statistics of two vaults that
// differ only in their counters: one has an hour of them, the other five years. It
// is here and not in e2e, because only this package can write counters in the past.
func BenchmarkPage(b *testing.B) {
	young, old := busyVault(b, 1), busyVault(b, 5*8766)
	pages := map[*vault.Vault]*dashboard.Dashboard{young: dashboard.New(young, 0), old: dashboard.New(old, 0)}
	page := func(f stats.Filter) func(*vault.Vault) error {
		query := &url.URL{Path: "/rejections", RawQuery: f.Values().Encode()}
		return func(v *vault.Vault) error {
			return pages[v].Show(b.Context(), httptest.NewRecorder(), vault.Local(), query)
		}
	}
	query := func(f stats.Filter) func(*vault.Vault) error {
		return func(v *vault.Vault) error {
			_, err := stats.Query(b.Context(), v, f)
			return err
		}
	}
	// This range starts in the second hour of a month, which is the most work.
	now := time.Now().UTC()
	ragged := stats.Filter{From: time.Date(now.Year()-4, 1, 1, 1, 0, 0, 0, time.UTC).Format(time.RFC3339), To: now.Add(time.Hour).Format(time.RFC3339)}
	for _, c := range []struct {
		name string
		run  func(*vault.Vault) error
	}{
		{"the page", page(stats.Filter{})},
		{"the page, for a ragged range", page(ragged)},
		{"stats", query(stats.Filter{})},
		{"stats, for a ragged range", query(ragged)},
	} {
		// In turns, so that a drift in the machine's speed touches both alike.
		took := map[*vault.Vault][]float64{}
		for range rounds {
			for _, v := range []*vault.Vault{young, old} {
				start := time.Now()
				testbed.Must(b, c.run(v))
				took[v] = append(took[v], 1000*time.Since(start).Seconds())
			}
		}
		median := func(v *vault.Vault) float64 { return slices.Sorted(slices.Values(took[v]))[rounds/2] }
		fmt.Printf("%-58s %.1f ms, %.1f x a new vault's %.1f ms\n", "five years of counters: "+c.name, median(old), median(old)/median(young), median(young))
	}
}

const rounds = 51

// busyVault returns a vault with eight stations that have drawn three batches each,
// and with some hours of counters.
func busyVault(b *testing.B, hours int) *vault.Vault {
	ctx, id, at := b.Context(), must(age.GenerateX25519Identity()), vault.Location{Dir: b.TempDir()}
	testbed.Must(b, vault.Create(ctx, at, vault.Holders{Identities: []age.Identity{id}, Recipient: id.Recipient()}))
	v := must(vault.Open(ctx, at, id))
	b.Cleanup(func() { v.Close() })
	vault.AddBusyHours(b, v, hours)
	must(v.Stock(ctx, vault.Local(), testbed.Screened(b, 100, 1000), 0))
	for i := range 8 {
		grant := vault.Grant{Name: fmt.Sprint("line-", i), Role: vault.Station, Recipient: must(age.GenerateX25519Identity()).Recipient().String()}
		station := must(v.Authenticate(ctx, must(v.AddCaller(ctx, vault.Local(), grant))))
		for order := range 3 {
			must(v.Issue(ctx, station, vault.Request{ID: fmt.Sprint(order), Count: 10}))
		}
	}
	return v
}
