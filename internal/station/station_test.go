package station

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/station/encoder"
	"provisioner/internal/station/journal"
	"provisioner/vault"
)

func TestEachTagGetsItsKeysOnce(t *testing.T) {
	f := newFixture(t, 100)
	f.must(f.run("04A2:torn", "b", "b", "c:spoiled", "c", "d", "e:torn"))
	f.wantResults("torn programmed refused spoiled refused programmed torn")
	if h := f.history("04A2"); h.Status != "begun" || h.KeyID != f.lines[0].KeyID || f.history("c").Status != "spoiled" {
		t.Errorf("the vault has %+v", h)
	}
	f.must(f.run(append([]string{"04-a2", "b"}, numbered("more", 30)...)...))
	f.wantResults("programmed refused" + strings.Repeat(" programmed", 30))
	live := f.live()
	for id, key := range f.given {
		if finished := id != "c" && id != "e"; slices.Contains(live[id], key) != finished {
			t.Errorf("the export is wrong for %s", id)
		}
	}
	f.wantNoKeyOnDisk()
}

func (f *fixture) wantNoKeyOnDisk() {
	f.must(filepath.WalkDir(f.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		for _, key := range f.given {
			if raw := key.RevealBytes(); bytes.Contains(content, raw[:]) || bytes.Contains(bytes.ToUpper(content), []byte(key.Reveal())) {
				f.t.Errorf("%s has a key in the clear", path)
			}
		}
		return err
	}))
}

func TestAnIDThatTheVaultWouldRefuseGetsNoKeys(t *testing.T) {
	f := newFixture(t, 20)
	f.MaxFailures = 10
	f.must(f.run("a"))
	f.must(f.run("", "a,b", "N/A", "0000", strings.ToLower(f.given["a"].Reveal()), "pvt_"+strings.Repeat("x", 30), "E2801160600002094A5B3C7D11223344"))
	f.wantResults("refused refused refused refused refused refused programmed")
	if slices.ContainsFunc(f.lines[:6], func(l Line) bool { return l.TagID != "" }) {
		t.Error("a refused id was shown")
	}
	f.wantNoKeyOnDisk()
}

func TestWorksOnWithoutTheServerUntilTheStockIsGone(t *testing.T) {
	f := newFixture(t, 30)
	f.must(f.run())
	f.away.Store(true)
	f.wantError(f.run(numbered("a", 4)...), "has not heard 4 receipts")
	f.wantError(f.run(numbered("b", 7)...), "the stock is gone")
	f.wantResults(strings.Repeat("programmed ", 6) + "refused")
	f.away.Store(false)
	f.must(f.run("b-6"))
	if live := f.live(); len(live) != 11 {
		t.Errorf("the readers have %d tags", len(live))
	}
}

func TestAfterARebootTheVaultMustConfirmTheStock(t *testing.T) {
	f := newFixture(t, 30)
	f.must(f.run("a:torn"))
	j, _, err := journal.Open(f.dir, f.Receiver.Signer.String())
	f.must(err)
	f.must(errors.Join(j.SetConfirmed(false), j.Close()))
	f.away.Store(true)
	f.wantError(f.run("a", "b"), "must confirm the stock")
	f.wantResults("programmed refused")
	f.away.Store(false)
	f.must(f.run("b"))
	if f.history("a").Batch != f.history("b").Batch {
		t.Error("the stock was not kept")
	}
}

// reportAs sends a receipt that the journal knows nothing of, as a later state of
// the same disk would have.
func (f *fixture) reportAs(batchID string, place int, tag string) {
	f.t.Helper()
	_, _, err := f.Vault.Report(f.t.Context(), batchID, []schema.Receipt{{KeyID: batch.KeyID(batchID, place), Status: "begun", TagID: tag}})
	f.must(err)
}

func TestAnOldDiskImageDropsItsStock(t *testing.T) {
	f := newFixture(t, 30)
	f.must(f.run("a"))
	first := f.history("a").Batch
	f.reportAs(first, 2, "forgotten")
	f.must(f.run("b"))
	f.wantWarning("is an old copy")
	if f.history("b").Batch == first {
		t.Error("the old stock was used")
	}
}

func TestAnOldDiskImageDropsItsOpenOrder(t *testing.T) {
	f := newFixture(t, 30)
	j, _, err := journal.Open(f.dir, f.Receiver.Signer.String())
	f.must(err)
	f.must(errors.Join(j.PlaceOrder(f.Kind, 5), j.Close()))
	order, _ := j.OpenOrder()
	pulled, err := f.Vault.Pull(t.Context(), f.Receiver, vault.Request{ID: order.RequestID, Count: order.Rows})
	f.must(err)
	f.reportAs(pulled.Manifest.ID, 1, "forgotten")
	f.must(f.run("a"))
	if f.history("a").Batch == pulled.Manifest.ID {
		t.Error("the old order was used")
	}
}

func TestAKeyThatTheVaultHasForAnotherTagEndsTheStock(t *testing.T) {
	f := newFixture(t, 30)
	f.must(f.run("a"))
	first := f.history("a").Batch
	f.away.Store(true)
	f.wantError(f.run("b"), "has not heard")
	f.away.Store(false)
	f.reportAs(first, 2, "at a clone")
	f.must(f.run("c"))
	f.wantWarning("a second station uses its batches")
	if f.history("c").Batch == first {
		t.Error("the stock was still used")
	}
}

func TestRevokedStockIsDropped(t *testing.T) {
	f := newFixture(t, 40)
	f.must(f.run("a:torn"))
	first := f.history("a").Batch
	for _, place := range []int{1, 2, 3, 5} {
		f.revoke(vault.Revocation{Key: batch.KeyID(first, place)})
	}
	f.must(f.run("a", "b", "c"))
	f.wantResults("spoiled programmed programmed")
	if f.lines[1].KeyID != batch.KeyID(first, 4) || f.lines[2].KeyID != batch.KeyID(first, 6) {
		t.Errorf("got %+v", f.lines)
	}

	// Now while it runs.
	tags := f.belt("d", "e")
	f.must(f.work(Station.Program, &belt{func() (encoder.Tag, error) {
		if len(f.lines) == 1 {
			f.revoke(vault.Revocation{Batch: first})
			eventually(t, func() bool {
				return !slices.ContainsFunc(f.Journal.Stock(), func(s journal.Stock) bool { return s.Batch == first })
			})
		}
		return tags.next()
	}}))
	if f.history("e").Status != "programmed" {
		t.Error("a revoked key was used")
	}
}

// eventually waits for what a background round will bring about.
func eventually(t *testing.T, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("it never happened")
		}
	}
}

func TestAStationThatLostItsAccessStopsAndStaysStopped(t *testing.T) {
	f := newFixture(t, 20)
	f.must(f.run("a"))
	_, err := f.vault.RevokeToken(t.Context(), vault.Local(), "line")
	f.must(err)
	f.wantError(f.run("b"), "revoked")
	f.away.Store(true)
	f.wantError(f.run("b"), "must confirm the stock")
	if len(f.given) != 1 {
		t.Error("it went on")
	}
}

func TestARunOfFailuresStopsTheLine(t *testing.T) {
	f := newFixture(t, 40)
	f.wantError(f.run("a:spoiled", "b:torn", "c", "c", "c", "c", "d:torn", "d:torn", "d:torn", "e:spoiled", "", "f"), "after 5 failures in a row")
	if len(f.lines) != 11 {
		t.Errorf("got %+v", f.lines)
	}
	f.wantError(f.run(slices.Repeat([]string{"b:torn"}, 31)...), "after 30 failures in a row")
}

func TestARefusedReceiptHoldsUpNoOther(t *testing.T) {
	f := newFixture(t, 60)
	f.must(f.run("a", "b", "c", "d"))
	first := f.history("a").KeyID
	f.must(os.RemoveAll(f.dir))
	clear(f.given)
	f.must(f.run("e", "a", "f"))
	f.wantWarning("refused the receipt for tag a")
	if h := f.history("a"); len(f.live()) != 6 || h.KeyID != first || h.Earlier[0].Status != "begun" {
		t.Errorf("the vault has %+v", h)
	}
	status, err := journal.ReadStatus(f.dir)
	if err != nil || len(status.Refused) != 1 {
		t.Errorf("got %+v, %v", status, err)
	}

	f.revoke(vault.Revocation{Key: first})
	f.must(f.run())
	if !slices.Contains(f.live()["a"], f.given["a"]) {
		t.Error("the receipt was not sent again")
	}

	tags := f.belt("b", "c", "d")
	err = f.work(Station.Program, &waitingBelt{tags})
	f.wantError(err, "refused 3 receipts in a row")
}

// waitingBelt has no end: it waits until the station stops.
type waitingBelt struct{ *belt }

func (b *waitingBelt) Next(ctx context.Context) (encoder.Tag, error) {
	tag, err := b.next()
	if err != nil {
		select {
		case <-ctx.Done():
		case <-time.After(time.Minute):
		}
	}
	return tag, err
}

func TestABatchThatIsUnknownToTheVaultIsDropped(t *testing.T) {
	f := newFixture(t, 30)
	f.must(f.run("a:torn"))
	f.Vault = f.connect("another", vault.Station)
	f.must(f.run("a", "b"))
	f.wantWarning("doesn't know that batch")
	f.wantWarning("refused the receipt for tag a")
	if f.history("b").Station != "another" {
		t.Error("the old stock was used")
	}
}

func TestAReaderTakesOnlyItsChipsProfile(t *testing.T) {
	f := newFixture(t, 30)
	f.wantError(f.work(Station.Program, &readerBelt{f.belt("a")}), "--chip ntag424")
	f.wantResults("")
}

type readerBelt struct{ *belt }

func (*readerBelt) Accepts(p *batch.Profile) error { return new(encoder.NTAGs).Accepts(p) }

func TestResendMakesUpForReceiptsThatTheVaultLost(t *testing.T) {
	f := newFixture(t, 30)
	f.must(f.run())
	f.away.Store(true)
	f.wantError(f.run("a", "b", "c:spoiled", "d:torn"), "has not heard")
	f.wantError(f.work(Station.Reset, f.belt("b")), "has not heard")
	j, _, err := journal.Open(f.dir, f.Receiver.Signer.String())
	f.must(err)
	lost, err := j.Outbox(10)
	f.must(errors.Join(err, j.Settle(lost), j.Close()))
	f.away.Store(false)

	f.Resend = true
	f.must(f.run())
	for tag, want := range map[string]string{"a": "programmed", "b": "revoked", "c": "spoiled", "d": "begun"} {
		if got := f.history(tag).Status; got != want {
			t.Errorf("%s is %s, not %s", tag, got, want)
		}
	}
}

func TestMakingUpTakesFewRequestsAndOutlastsTheRateLimit(t *testing.T) {
	f := newFixture(t, 100)
	f.Stock = 2
	f.must(f.run(numbered("tag", 40)...))
	j, _, err := OpenJournal(t.Context(), f.dir, f.Vault, f.Receiver)
	f.must(err)
	defer j.Close()
	f.must(j.NoteLoss())

	f.Journal = j
	f.requests.Store(0)
	f.limited.Store(1)
	f.must(newBackground(f.Station).checkHistory(t.Context()))
	if n := f.requests.Load(); n > 2 || j.Unsent() > 0 || j.Heard().Lost {
		t.Errorf("it took %d requests, and queued %d receipts that the vault has", n, j.Unsent())
	}
}

func TestAResetIsSentAgainAfterItsTagGotNewKeys(t *testing.T) {
	f := newFixture(t, 20)
	f.must(errors.Join(f.run("tag-1"), f.work(Station.Reset, f.belt("tag-1")), f.run("tag-1")))
	j, _, err := journal.Open(f.dir, f.Receiver.Signer.String())
	f.must(err)
	defer j.Close()
	f.must(errors.Join(j.ResendAll(), j.ResendAll()))
	queued, err := j.Outbox(10)
	if err != nil || len(queued) != 2 || queued[0].Status != vault.Reset || queued[1].Status != vault.Programmed || j.Unsent() != 2 {
		t.Errorf("got %+v, %v", queued, err)
	}
}

func TestTheLastKeysOfAQuotaAreUsed(t *testing.T) {
	f := newFixture(t, 40)
	_, err := f.vault.ChangeGrant(t.Context(), vault.Local(), "line", func(g *vault.Grant) { g.Quota = new(7) })
	f.must(err)
	f.Patience = time.Minute
	f.wantError(f.run(numbered("a", 8)...), "quota")
	f.wantResults(strings.Repeat("programmed ", 7) + "refused")
}

func TestProfilesShareAJournalButNoTag(t *testing.T) {
	const a, b, c = "04A20F1A2B3C80", "04B20F1A2B3C80", "04C20F1A2B3C80" // as the profile wants them
	f := newFixture(t, 80)
	f.must(f.run(a + ":torn"))
	f.Kind.Profile = "missing"
	f.wantError(f.run(b), "profile")
	f.Kind.Profile, f.Count = "label", 1
	f.must(f.run(a, b, c))
	f.wantResults("refused programmed")
	if len(f.live()[b]) != 5 {
		t.Error("b has not the profile's keys")
	}
	f.must(f.work(Station.Reset, f.belt(a, b)))
	f.wantResults("refused reset")
}

func TestAResetTagGetsNewKeys(t *testing.T) {
	f := newFixture(t, 30)
	f.must(f.run("a", "b"))
	f.away.Store(true)
	f.wantError(f.work(Station.Reset, f.belt("stranger", "a", "a", "b:torn")), "has not heard 2 receipts")
	f.wantResults("refused reset refused torn")
	f.wantError(f.run("a", "b"), "has not heard 3 receipts")
	f.wantResults("programmed refused")
	f.away.Store(false)
	f.must(f.work(Station.Reset, f.belt("b")))
	if live := f.live(); len(live) != 1 || live["a"][0] != f.given["a"] || !f.history("a").Earlier[0].Reset || !f.history("b").Reset {
		t.Errorf("the readers have %v", live)
	}
}

func TestAForgottenProfileIsPointedOut(t *testing.T) {
	f := newFixture(t, 100)
	f.Kind.Profile, f.Count = "label", 1
	f.must(f.run("04A20F1A2B3C80"))
	if f.warned("without --profile") {
		t.Error("a run with its profile was warned")
	}
	f.Kind.Profile = ""
	f.must(f.run("04B20F1A2B3C80"))
	f.wantWarning("give --profile label")
}
