package records

import (
	"math/rand/v2"
	"slices"
	"testing"

	"provisioner/internal/storage"
)

// Members write and read at random, and each must see what a plain slice has.
func TestAMemberSeesTheWritesOfThoseThatWereAdded(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	withNumbers(t, 0, func(w *watched, _ *Tx) {
		model := make([]int, 40) // 0 for none
		for range 20 {
			shared := Begin(w, labelled{})
			group := shared.Share()
			for range 20 {
				member, changed := group.Begin(), slices.Clone(model)
				after := random.IntN(len(model))
				before := after + 1 + random.IntN(len(model)-after)
				got, err := numbers.First(member, Range{Ordinal(after), Ordinal(before)}, len(model))
				must(t, err)
				want(t, "a scan", got, slices.DeleteFunc(slices.Clone(model[after+1:before]), func(n int) bool { return n == 0 }))
				member.Write("others", Ordinal(after), []byte("1"))
				for range 4 {
					i := random.IntN(len(model))
					want(t, "a read", number(t, member, i), changed[i])
					changed[i] = random.IntN(3) * (1 + random.IntN(1000))
					numbers.Remove(member, Ordinal(i))
					if changed[i] != 0 {
						numbers.Put(member, Ordinal(i), changed[i])
					}
				}
				if random.IntN(4) > 0 {
					group.Add(member)
					model = changed
				}
			}
			must(t, shared.Flush(w))
		}
	})
}

func TestAGroupReadsTheStoreOnce(t *testing.T) {
	withNumbers(t, 12, func(w *watched, tx *Tx) {
		group := tx.Share()
		must(t, group.ReadAhead([]Place{numbers.At(Ordinal(1)), numbers.At(Ordinal(12))}))
		for range 2 {
			member := group.Begin()
			want(t, "the numbers", []int{number(t, member, 1), number(t, member, 2), number(t, member, 12)}, []int{1, 2, 12})
			must(t, errorOf(numbers.First(member, All, 1)))
			numbers.Put(member, Ordinal(20), 100)
			group.Add(member)
		}
		want(t, "the calls", w.since(), "get 2, get 1, scan 4")
		want(t, "the bytes", group.Bytes(), len("1"+"12"+"2"+"100"+"100"))
	})
}

func TestReadingAheadLeavesDamageToTheMember(t *testing.T) {
	withNumbers(t, 0, func(w *watched, tx *Tx) {
		must(t, w.Write([]storage.Record{{Collection: "numbers", Key: "moved", Value: []byte("1")}}))
		group := tx.Share()
		must(t, group.ReadAhead([]Place{numbers.At("moved")}))
		wantError(t, errorOf(numbers.Need(group.Begin(), "moved")), storage.ErrDamaged)
		w.failing = "get"
		wantError(t, group.ReadAhead([]Place{numbers.At("other")}), errDisk)
		w.failing = "scan"
		wantError(t, errorOf(numbers.First(group.Begin(), All, 1)), errDisk)
	})
}

func TestAGroupGathersLinksAndTheLastMembersFingerprints(t *testing.T) {
	shared := Begin(nil, Unsealed{})
	group := shared.Share()
	first, second := group.Begin(), group.Begin()
	first.AddLink(1, 10)
	group.Add(first)
	second.AddLink(1, 20)
	second.Prints = []storage.Fingerprint{{7}}
	want(t, "the second member's links", second.NewLinks(1), []uint64{20, 10})
	group.Add(second)
	want(t, "the group's links", shared.NewLinks(1), []uint64{10, 20})
	want(t, "the group's fingerprints", shared.Prints, second.Prints)
}
