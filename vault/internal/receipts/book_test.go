package receipts

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
)

// within runs a transaction, and saves its pages.
func within(s *roomtest.Store, change func(*Book)) {
	s.Do(func(sc *scope.Scope) error {
		b := Open(sc)
		change(b)
		b.Save()
		return nil
	})
}

func storeWith(t *testing.T, all map[KeyRef]Record) *roomtest.Store {
	s := roomtest.New(t)
	within(s, func(b *Book) {
		for key, r := range all {
			roomtest.Must(t, b.Put(key, r))
		}
	})
	return s
}

func in(tag string) Record { return Record{Outcome: Programmed, Tag: tag} }

func wantCandidates(t *testing.T, b *Book, tag string, want ...KeyRef) {
	t.Helper()
	got, err := b.Candidates(tag)
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the candidates for "+tag, got, want)
}

func TestRecordsKeepTheirPlacesAcrossPages(t *testing.T) {
	all := map[KeyRef]Record{{1, 1}: in("T1"), {1, PageSize}: in("T2"), {1, PageSize + 1}: {Revoked: true}, {1, 3 * PageSize}: in("T3"), {2, 2}: in("T4")}
	within(storeWith(t, all), func(b *Book) {
		visited := map[KeyRef]Record{}
		roomtest.Must(t, b.Each(records.All, func(key KeyRef, r Record) error { visited[key] = r; return nil }))
		roomtest.WantEqual(t, "all the records", visited, all)
		for _, key := range append(slices.Collect(maps.Keys(all)), KeyRef{1, 0}, KeyRef{1, 2}, KeyRef{2, 3}, KeyRef{3, 1}) {
			r, err := b.Get(key)
			roomtest.Must(t, err)
			roomtest.WantEqual(t, fmt.Sprint("the record of ", key), r, all[key])
		}

		whole, err := b.OfBatch(2, nil)
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "a whole batch", whole, map[int]Record{2: in("T4")})
		some, err := b.OfBatch(1, []int{1, PageSize + 1})
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "some of a batch", some, map[int]Record{1: in("T1"), PageSize + 1: {Revoked: true}})
		roomtest.WantError(t, roomtest.ErrorOf(b.OfBatch(1, []int{2})), storage.ErrDamaged, "is missing")
	})
}

func TestOnlyAChangedPageIsWritten(t *testing.T) {
	(*Book)(nil).Save()
	within(storeWith(t, map[KeyRef]Record{{1, 1}: in("T1"), {2, 1}: in("T2")}), func(b *Book) {
		roomtest.Must(t, errors.Join(b.Load(KeyRef{1, 1}), b.Put(KeyRef{2, 2}, in("T3"))))
		b.Save()
		roomtest.WantEqual(t, "the writes", maps.Collect(b.Writes()), map[records.Place][]byte{
			{Collection: Pages, Key: "000000000002/0000"}: page{in("T2"), in("T3")}.encode(),
		})
	})
}

func TestADamagedPageNeverPassesForAnEmptyOne(t *testing.T) {
	s := storeWith(t, map[KeyRef]Record{{2, 1}: in("T1")})
	within(s, func(b *Book) {
		b.Write(Pages, "000000000001/0000", []byte{1})
		b.Write(Pages, "000000000003/x", []byte{0})
	})
	within(s, func(b *Book) {
		for _, err := range []error{
			b.Load(KeyRef{1, 1}, KeyRef{2, 1}), roomtest.ErrorOf(b.Get(KeyRef{1, 1})), b.Put(KeyRef{1, 1}, in("T2")),
			roomtest.ErrorOf(b.OfBatch(1, nil)), roomtest.ErrorOf(b.OfBatch(1, []int{1})),
		} {
			roomtest.WantError(t, err, storage.ErrDamaged, "can't be read")
		}
		roomtest.WantError(t, roomtest.ErrorOf(b.OfBatch(3, nil)), storage.ErrDamaged, "has no place")
	})
}

func TestATagLeadsToTheKeysOfItsLookalikes(t *testing.T) {
	const uid, reversed = "04A20F1A2B3C80", "80:3c:2b:1a:0f:a2:04"
	s := storeWith(t, map[KeyRef]Record{{2, 70}: in(uid), {3, 1}: in(reversed), {3, 2}: in("T1"), {3, 3}: {Outcome: Spoiled, Tag: "N/A"}})
	within(s, func(b *Book) {
		wantCandidates(t, b, "N/A")
		wantCandidates(t, b, uid, KeyRef{2, 70}, KeyRef{3, 1})
		found, family, keys := b.IndexedAs(reversed, KeyRef{3, 1})
		other, _, _ := b.IndexedAs(reversed, KeyRef{3, 2})
		if !found || other || family != b.TagHash(uid) || keys != 2 {
			t.Errorf("got %v for its key and %v for another, among %d", found, other, keys)
		}
		roomtest.Must(t, b.Put(KeyRef{1, 1}, in(uid[1:])))
		wantCandidates(t, b, uid, KeyRef{1, 1}, KeyRef{2, 70}, KeyRef{3, 1})
	})
}

func TestOnlyANewTagAddsALinkAndNoneIsRemoved(t *testing.T) {
	key := KeyRef{1, 1}
	within(storeWith(t, map[KeyRef]Record{key: in("T1")}), func(b *Book) {
		roomtest.Must(t, b.Put(key, Record{Outcome: Programmed, Tag: "T1", Revoked: true}))
		roomtest.WantEqual(t, "the new links", len(b.SortedLinks()), 0)
		roomtest.Must(t, errors.Join(b.Put(key, in("T2")), b.Put(key, in("T1"))))
		wantCandidates(t, b, "T1", key)
		wantCandidates(t, b, "T2", key)
	})
}

func TestATagIsLookedUpOnceUntilTheReadsAreForgotten(t *testing.T) {
	within(storeWith(t, map[KeyRef]Record{{1, 1}: in("T1")}), func(b *Book) {
		for range 2 {
			for _, want := range []int{1, 0} {
				links, err := b.FollowTags([]string{"T1", "T2", "T1"})
				roomtest.Must(t, err)
				roomtest.WantEqual(t, "the links that were read", len(links), want)
			}
			b.ForgetReads()
		}
		roomtest.Must(t, b.PrefetchTags("T1"))
		roomtest.WantEqual(t, "the pages that were read ahead", slices.Collect(maps.Keys(b.pages)), []PageRef{{1, 0}})
	})
}

func TestARestoreBuildsTheSameLinksFromAPage(t *testing.T) {
	within(roomtest.New(t), func(b *Book) {
		roomtest.Must(t, errors.Join(b.Put(KeyRef{5, PageSize + 1}, Record{Outcome: Spoiled}), b.Put(KeyRef{5, PageSize + 2}, in("T1"))))
		b.Save()
		const key = "000000000005/0001"
		value, err := b.Read(Pages, key)
		roomtest.Must(t, err)
		links, err := LinksOfPage(b.Keyring, storage.Record{Collection: Pages, Key: key, Value: value})
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "the links", links, []storage.Link{{From: b.TagHash("T1"), To: 5<<24 + PageSize + 2}})
		roomtest.WantEqual(t, "those that were queued", b.SortedLinks(), links)
	})
}
