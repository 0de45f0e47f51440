package vault

import (
	"bytes"
	"fmt"
	"reflect"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

// fillAll gives every field another value that is not zero.
func fillAll(v reflect.Value, next *int) {
	*next++
	switch kind := v.Kind(); {
	case !v.CanSet() && kind != reflect.Struct: // JSON would leave it out too
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fillAll(v.Elem(), next)
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Unix(int64(*next), 1).UTC()))
	case kind == reflect.Struct:
		for i := range v.NumField() {
			fillAll(v.Field(i), next)
		}
	case kind == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fillAll(v.Index(0), next)
	case kind == reflect.Array:
		for i := range v.Len() {
			fillAll(v.Index(i), next)
		}
	case kind == reflect.Map:
		v.Set(reflect.ValueOf(map[vetting.Reason]int{"some reason": *next}))
	case v.CanFloat():
		v.SetFloat(float64(*next))
	case kind == reflect.String:
		v.SetString(fmt.Sprint("text ", *next))
	case kind == reflect.Bool:
		v.SetBool(true)
	case v.CanInt():
		v.SetInt(int64(*next))
	default:
		v.SetUint(uint64(*next))
	}
}

func wantEveryFieldStored[T any](t *testing.T, c records.Collection[T], forget func(*T)) {
	var record T
	fillAll(reflect.ValueOf(&record).Elem(), new(int))
	forget(&record)
	tx := records.Begin(nil, records.Unsealed{})
	c.Put(tx, "1", record)
	if got, err := c.Need(tx, "1"); err != nil || !reflect.DeepEqual(got, record) {
		t.Errorf("a field is missing from the layout of %s: got %+v, want %+v, %v", c, got, record, err)
	}
}

func TestLayoutsHaveEveryField(t *testing.T) {
	wantEveryFieldStored(t, ledger.Records, func(b *ledger.Record) { b.History, b.Manifest, b.Signature, b.Keys = "", nil, nil, nil })
	wantEveryFieldStored(t, ledger.Changes, func(*ledger.Change) {})
	wantEveryFieldStored(t, pool.Sources, func(*pool.SourceRecord) {})
	wantEveryFieldStored(t, pool.Lots, func(*pool.Lot) {})
	wantEveryFieldStored(t, access.Records, func(*access.Record) {})
	wantEveryFieldStored(t, scope.Entries, func(*AuditEntry) {})
}

// A change to a manifest or to an audit entry's words that no stencil fits would go unnoticed otherwise.
func TestABatchOfOneKeyTakesLittleRoom(t *testing.T) {
	f := inBolt(t)
	f.stock(10)
	station := f.station("line-1")
	stored := func() (total int) {
		f.must(f.view(t.Context(), func(tx *txn) error {
			return tx.dump(func(r storage.Record) error {
				total += len(r.Key) + len(r.Value)
				return nil
			})
		}))
		return total
	}
	program := func(n int) {
		b, err := f.Issue(t.Context(), station, Request{ID: fmt.Sprint("station-abcdefghijklmno", n+1), Count: 1, Download: true})
		f.must(err)
		_, err = f.Report(t.Context(), station, b.ID, []Receipt{{KeyID: b.ID + "-1", Status: Programmed, TagID: fmt.Sprint("04A1B2C3D4E5F", n)}})
		f.must(err)
	}
	program(1)
	before := stored()
	program(2)
	if took := stored() - before; took > 740 {
		t.Errorf("its records take %d bytes", took)
	}
}

// testWholeAnswer issues batches with their files, at a size of each kind of storage and of sealing.
func testWholeAnswer(f *fixture) {
	ctx := f.t.Context()
	f.stock(4200)
	station := f.station("a")
	for _, count := range []int{1, 40, 4097} {
		r := Request{ID: fmt.Sprint(`"<`, count), Count: count, Download: true}
		before := f.status().AuditEntries
		first, err := f.Issue(ctx, station, r)
		f.must(err)
		again, err := f.Issue(ctx, station, r)
		f.must(err)
		log, err := f.AuditLog(ctx, before, 10)
		f.must(err)
		if len(log) != 3 || log[0].Action != "issue" || log[1].Action != "download" || log[2].Action != "download" {
			f.t.Fatalf("the log has %v", log)
		}
		file, err := f.Download(ctx, station, first.ID)
		f.must(err)
		if !reflect.DeepEqual(again, first) || !bytes.Equal(file, first.Keys) {
			f.t.Errorf("the batch of %d changed", count)
		}

		reported, err := f.Report(ctx, station, first.ID, []Receipt{{KeyID: first.ID + "-1", Status: Spoiled}})
		f.must(err)
		listed, err := f.Batches(ctx, Local(), BatchFilter{After: first.Number - 1, Limit: 1})
		f.must(err)
		for _, b := range []Batch{first, reported, listed[0]} {
			_, err := batch.Sealed{Manifest: b.Manifest, Signature: b.Signature}.Verify(f.Signer())
			f.must(err)
		}
		if reported.Keys != nil || listed[0].Keys != nil {
			f.t.Error("the file is in an answer that is no download")
		}

		_, err = f.Revoke(ctx, Local(), Revocation{Batch: first.ID})
		f.must(err)
		refused, err := f.Issue(ctx, station, r)
		if f.is(err, ErrRevoked); refused.Keys != nil {
			f.t.Error("the keys of a revoked batch were sent")
		}
	}
}
