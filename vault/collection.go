package vault

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"provisioner/internal/sealing/handover"
)

// The collections of format 3, which are all that a vault stores. The comment
// beside each gives its key. A value is JSON, unless the comment says otherwise or it is
// a file, and a MAC follows it. The statistics' collections are in counters.go.
// Numbers in keys are written by ordinal, so that they sort.
const (
	format = "3"

	// plainCollection has the two records that must be read before there is a key
	// for MACs: "format" and "keyring".
	plainCollection = "vault"

	heads   collection[head]         = "head"    // headKey
	sources collection[sourceRecord] = "sources" // name
	entries collection[AuditEntry]   = "audit"   // sequence number
	callers collection[callerRecord] = "callers" // name
	tokens  collection[string]       = "tokens"  // SHA-256 of a token → name

	deliveries collection[int] = "deliveries" // source/SHA-256 of its fingerprints → audit entry

	lots     collection[lot] = "lots"      // lot number
	lotFiles fileCollection  = "lot_files" // lot number
	pool     collection[int] = "pool"      // source/grade/lot number, while it has available keys

	batches        collection[batchRecord] = "batches"         // batch number
	batchFiles     fileCollection          = "batch_files"     // batch number
	batchIDs       collection[int]         = "batch_ids"       // id → number
	requests       collection[int]         = "requests"        // station/request id → number
	stationBatches collection[int]         = "station_batches" // station/number → number
	unreported     collection[int]         = "unreported"      // number, while it has unreported keys

	receiptPages = "receipt_pages" // batch number/page → see receiptpage.go

	// revocations has those that a batch which is handed back must still undergo.
	revocations collection[moment] = "revocations" // see revoke.go

	yields  collection[Yield]  = "yields"  // station
	changes collection[change] = "changes" // sequence number, for exports

	profiles     collection[profileRecord] = "profiles"      // name
	importFiles  fileCollection            = "import_files"  // batch number → the rows of imported tags
	importedTags collection[int]           = "imported_tags" // HMAC of profile, tag id and keys → batch number

	blocklists     collection[Blocklist] = "blocklists"      // list number
	blocklistFiles fileCollection        = "blocklist_files" // list number → sorted fingerprints

	approvals collection[requestRecord] = "approvals" // id, until the request expires

	handOvers   collection[handover.Signed] = "hand_overs"   // number, from 1
	signerFiles fileCollection              = "signer_files" // hand-over's number → the new private key, sealed
)

// allCollections lists what a backup, a rekey or a migration copies. A new
// collection must be added here.
var allCollections = append([]string{
	string(handOvers), string(signerFiles), string(approvals), string(revocations),
	string(sources), string(entries), string(callers), string(tokens),
	string(deliveries), string(lots), string(lotFiles), string(pool),
	string(batches), string(batchFiles), string(batchIDs), string(requests), string(stationBatches), string(unreported),
	string(format1Receipts), string(format1Tags), receiptPages, string(changes), string(blocklists), string(blocklistFiles),
	string(yields), string(profiles), string(importFiles), string(importedTags), string(heads),
}, counterCollections...)

// ordinal writes a number as a record's key, padded with zeros so that keys sort
// in numeric order.
func ordinal(n int) string { return fmt.Sprintf("%012d", n) }

func parseOrdinal(key string) (int, bool) {
	n, err := strconv.Atoi(key)
	return n, err == nil && n >= 0 && key == ordinal(n)
}

// keyRange selects the records whose keys sort strictly between two bounds.
type keyRange struct{ after, before string }

var everything = keyRange{"", "\xff"}

// under selects the keys that start with prefix and a slash. In ASCII, "0" is the
// character after "/".
func under(prefix string) keyRange { return keyRange{prefix + "/", prefix + "0"} }

// collection names a collection of JSON records of one type.
type collection[T any] string

func (c collection[T]) decode(value []byte) (record T, err error) {
	if json.Unmarshal(value, &record) != nil {
		return record, damaged("a record of collection %s can't be read", c)
	}
	return record, nil
}

func (c collection[T]) at(key string) place { return place{string(c), key} }

// get returns the zero record if there is none.
func (c collection[T]) get(t *txn, key string) (record T, found bool, err error) {
	value, err := t.read(string(c), key)
	if err != nil || value == nil {
		return record, false, err
	}
	record, err = c.decode(value)
	return record, err == nil, err
}

// need returns a record that must exist, because another one refers to it. If it
// is missing, the vault is damaged.
func (c collection[T]) need(t *txn, key string) (T, error) {
	record, found, err := c.get(t, key)
	if err == nil && !found {
		err = damaged("a record is missing from collection %s", c)
	}
	return record, err
}

func (c collection[T]) put(t *txn, key string, record T) { t.write(string(c), key, c.encode(record)) }

func (collection[T]) encode(record T) []byte {
	value, err := json.Marshal(record)
	if err != nil {
		panic(err) // records are plain data
	}
	return value
}

func (c collection[T]) remove(t *txn, key string) { t.write(string(c), key, nil) }

// errEnough is what a visit function returns to end a scan early, without an
// error.
var errEnough = errors.New("enough")

// each visits records in order of key. It doesn't see the transaction's own
// writes.
func (c collection[T]) each(t *txn, keys keyRange, visit func(key string, record T) error) error {
	return t.scan(string(c), keys, func(key string, value []byte) error {
		record, err := c.decode(value)
		if err != nil {
			return err
		}
		return visit(key, record)
	})
}

// first returns up to limit records.
func (c collection[T]) first(t *txn, keys keyRange, limit int) ([]T, error) {
	records := []T{}
	err := c.each(t, keys, func(_ string, record T) error {
		records = append(records, record)
		if len(records) >= limit {
			return errEnough
		}
		return nil
	})
	return records, err
}

// fileCollection names a collection of files, by number.
type fileCollection string

func (c fileCollection) need(t *txn, n int) ([]byte, error) {
	file, err := t.read(string(c), ordinal(n))
	if err == nil && file == nil {
		err = damaged("record %d is missing from collection %s", n, c)
	}
	return file, err
}

func (c fileCollection) put(t *txn, n int, file []byte) { t.write(string(c), ordinal(n), file) }
