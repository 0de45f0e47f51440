package ledger

import (
	"regexp"
	"strings"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/scope"
)

// A batch's id is "b" and 16 letters of base32. The last six usually spell the batch's number,
// so that it is found without an index. [BatchIDs] lists the others: those of earlier
// releases, of imports and of batches that were handed back, and those that were sealed
// while another batch took their number.
const (
	idLetters     = "abcdefghijklmnopqrstuvwxyz234567"
	idLength      = 17
	numberLetters = 6
)

// NewBatchID returns a random id.
func NewBatchID() string { return "b" + scope.RandomText(10) }

// IsBatchID reports whether a text has the form of an id.
var IsBatchID = regexp.MustCompile(`^b[a-z2-7]{16}$`).MatchString

// NextID returns an id for the next batch. It keeps 50 random bits, because after a
// restore the numbers of batches that the backup lacks are used again.
func (l *Ledger) NextID() string {
	id := []byte(NewBatchID())
	for i, number := idLength-1, l.head.Batches+1; i >= idLength-numberLetters; i, number = i-1, number/32 {
		id[i] = idLetters[number%32]
	}
	return string(id)
}

// numberIn returns the number that an id spells, which need not be its batch's.
func numberIn(id string) (number int) {
	for i := idLength - numberLetters; i < idLength && len(id) == idLength; i++ {
		number = 32*number + max(strings.IndexByte(idLetters, id[i]), 0)
	}
	return number
}

// NeedsIndex reports whether the batch is in [BatchIDs].
func (b Record) NeedsIndex() bool { return numberIn(b.ID) != b.Number }

// LikelyPlace returns where [Find] looks first.
func LikelyPlace(id string) records.Place { return Records.At(records.Ordinal(numberIn(id))) }

// Find returns the batch with an id, if there is one.
func Find(t records.Holder, id string) (Record, bool, error) {
	b, found, err := Records.Get(t, LikelyPlace(id).Key)
	if err != nil || found && b.ID == id {
		return b, found, err
	}
	number, found, err := BatchIDs.Get(t, id)
	if err != nil || !found {
		return Record{}, false, err
	}
	b, err = Records.Need(t, records.Ordinal(number))
	return b, err == nil, err
}
