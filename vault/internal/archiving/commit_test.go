package archiving

import (
	"errors"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/roomtest"
)

func newTx() *records.Tx { return records.Begin(nil, records.Unsealed{}) }

func TestACommitHasTheDocumentedLayout(t *testing.T) {
	tx := newTx()
	tx.Write("lots", "1", []byte("v"))
	roomtest.WantEqual(t, "the commit", string(encodeCommit(tx)), "\x00"+"\x00"+"\x04lots\x011\x01v")
}

func TestAReplayMakesTheSameWrites(t *testing.T) {
	tx, replayed := newTx(), newTx()
	tx.Write("lots", "1", []byte("value"))
	tx.Write("pool", "1", nil)
	tx.AddLink(1, 2)
	tx.AddLink(3, 4)
	tx.Prints, tx.Forgotten = []storage.Fingerprint{{1}, {2}}, []storage.Fingerprint{{3}}
	commit := encodeCommit(tx)
	roomtest.Must(t, Replay(replayed, commit))
	roomtest.WantEqual(t, "the transaction", replayed, tx)
	for _, damaged := range [][]byte{commit[:10], commit[:40], append(commit, 4, 'l')} {
		roomtest.WantError(t, Replay(newTx(), damaged), storage.ErrDamaged, "an archived commit can't be read")
	}
}

func TestAFingerprintThatALaterCommitForgetsIsNeverAdded(t *testing.T) {
	first, second, both := newTx(), newTx(), newTx()
	first.Prints, second.Forgotten = []storage.Fingerprint{{1}, {2}}, []storage.Fingerprint{{2}, {3}}
	roomtest.Must(t, errors.Join(Replay(both, encodeCommit(first)), Replay(both, encodeCommit(second))))
	roomtest.WantEqual(t, "to add", both.Prints, []storage.Fingerprint{{1}})
	roomtest.WantEqual(t, "to forget", both.Forgotten, []storage.Fingerprint{{3}})
}
