package archiving

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/backupfile"
	"provisioner/vault/internal/refusal"
)

// encodeCommit returns a transaction's writes as the archive keeps them: a field of
// fingerprints, one of links, and three fields for each record. Fingerprints to forget
// are the value of a record in no collection.
func encodeCommit(t *records.Tx) []byte {
	var links []byte
	for _, link := range t.SortedLinks() {
		b := link.Bytes()
		links = append(links, b[:]...)
	}
	commit := backupfile.AppendField(backupfile.AppendField(nil, joinPrints(t.Prints)), links)
	if len(t.Forgotten) > 0 {
		commit = backupfile.AppendField(backupfile.AppendField(backupfile.AppendField(commit, nil), nil), joinPrints(t.Forgotten))
	}
	for at, value := range t.Writes() {
		commit = backupfile.AppendField(backupfile.AppendField(backupfile.AppendField(commit, []byte(at.Collection)), []byte(at.Key)), value)
	}
	return commit
}

func joinPrints(prints []storage.Fingerprint) (joined []byte) {
	for _, p := range prints {
		joined = append(joined, p[:]...)
	}
	return joined
}

// Replay adds an archived commit to a transaction's writes. It leaves the fingerprints unsorted.
func Replay(t *records.Tx, commit []byte) error {
	r := bufio.NewReader(bytes.NewReader(commit))
	prints, err := backupfile.ReadField(r)
	for p := range slices.Chunk(prints, len(storage.Fingerprint{})) {
		t.Prints = append(t.Prints, storage.Fingerprint(p))
	}
	var links []byte
	if err == nil {
		links, err = backupfile.ReadField(r)
	}
	for b := range slices.Chunk(links, len(storage.Link{}.Bytes())) {
		link := storage.ParseLink([16]byte(b))
		t.AddLink(link.From, link.To)
	}
	for err == nil {
		var fields [3][]byte
		for i := 0; i < len(fields) && err == nil; i++ {
			fields[i], err = backupfile.ReadField(r)
		}
		if len(fields[2]) == 0 {
			fields[2] = nil // a deletion
		}
		if err == nil && len(fields[0]) == 0 {
			replayForgetting(t, fields[2])
		} else if err == nil {
			t.Write(string(fields[0]), string(fields[1]), fields[2])
		}
	}
	if !errors.Is(err, io.EOF) {
		return refusal.Damaged("an archived commit can't be read")
	}
	return nil
}

// replayForgetting takes fingerprints out of the index, or out of those that an earlier
// commit of the same transaction would add.
func replayForgetting(t *records.Tx, joined []byte) {
	unseen := map[storage.Fingerprint]bool{}
	for p := range slices.Chunk(joined, len(storage.Fingerprint{})) {
		unseen[storage.Fingerprint(p)] = true
	}
	t.Prints = slices.DeleteFunc(t.Prints, func(p storage.Fingerprint) bool {
		defer delete(unseen, p)
		return unseen[p]
	})
	t.Forgotten = slices.AppendSeq(t.Forgotten, maps.Keys(unseen))
}
