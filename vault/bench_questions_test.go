package vault_test

import (
	"flag"
	"fmt"
	"net/http/httptest"
	"net/url"
	"slices"
	"testing"
	"time"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/api/dashboard"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
	"provisioner/vetting"
)

var manyTags = flag.Int("tags", 1_000_000, "how many tags the larger vault of BenchmarkQuestions has")

// BenchmarkQuestions compares an auditor's pages on a vault with 100,000 tags and on one with -tags.
func BenchmarkQuestions(b *testing.B) {
	const few = 100_000
	vaults := []*vault.Vault{taggedVault(b, few), taggedVault(b, *manyTags)}
	pages := []*dashboard.Dashboard{dashboard.New(vaults[0], 0), dashboard.New(vaults[1], 0)}
	today := time.Now().UTC().Format(time.DateOnly)
	for _, path := range []string{
		"/tag?id=" + uid(0, few/2), "/tags", "/tags?station=line-3", "/tags?status=revoked", "/tags?seen_by=readers", "/tags?from=" + today,
		"/batches", "/batches?unreported=yes", "/access", "/log", "/log?action=access", "/log?actor=line-3&from=" + today,
	} {
		address := must(url.Parse(path))
		var took [2][]float64
		for range rounds {
			for i, page := range pages {
				start, w := time.Now(), httptest.NewRecorder()
				if testbed.Must(b, page.Show(b.Context(), w, vault.Local(), address)); w.Code != 200 {
					b.Fatal(path, w.Code)
				}
				took[i] = append(took[i], 1000*time.Since(start).Seconds())
			}
		}
		small, large := slices.Sorted(slices.Values(took[0]))[rounds/2], slices.Sorted(slices.Values(took[1]))[rounds/2]
		fmt.Printf("%-58s %.2f ms, %.1f x the %.2f ms with 100,000\n", fmt.Sprint(*manyTags, " tags: ", path), large, large/small, small)
	}
}

// taggedVault has eight stations program batches of 5,000, and a backend export after every tenth. One tag, of the last batch, is revoked.
func taggedVault(b *testing.B, tags int) *vault.Vault {
	const size = 5000
	ctx, id, at := b.Context(), must(age.GenerateX25519Identity()), vault.Location{Dir: b.TempDir()}
	testbed.Must(b, vault.Create(ctx, at, vault.Holders{Identities: []age.Identity{id}, Recipient: id.Recipient()}))
	v := must(vault.Open(ctx, at, id))
	b.Cleanup(func() { v.Close() })
	add := func(name string, role vault.Role) vault.Caller {
		return must(v.Authenticate(ctx, must(v.AddCaller(ctx, vault.Local(), vault.Grant{Name: name, Role: role, Recipient: id.Recipient().String()}))))
	}
	readers, stations := add("readers", vault.Backend), make([]vault.Caller, 8)
	for i := range stations {
		stations[i] = add(fmt.Sprint("line-", i), vault.Station)
	}
	for n := range tags / size {
		if n%10 == 0 {
			must(v.Stock(ctx, vault.Local(), must(testbed.QuickPolicy().Screen(ctx, testbed.Keys(byte(n/10), 12*size), 10*size, vetting.Options{})), 0))
		}
		issued, receipts := must(v.Issue(ctx, stations[n%8], vault.Request{ID: fmt.Sprint(n), Count: size})), make([]vault.Receipt, size)
		for i := range receipts {
			receipts[i] = vault.Receipt{KeyID: batch.KeyID(issued.ID, i+1), Status: vault.Programmed, TagID: uid(0, n*size+i)}
		}
		must(v.Report(ctx, stations[n%8], issued.ID, receipts))
		if n%10 == 9 {
			must(v.Export(ctx, readers, ""))
		}
	}
	must(v.Revoke(ctx, vault.Local(), vault.Revocation{Tag: uid(0, tags-1)}))
	return v
}
