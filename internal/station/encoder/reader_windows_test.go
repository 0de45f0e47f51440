package encoder

import (
	"io"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/chip/softtag"
	"provisioner/internal/testing/chipvectors"
	"provisioner/internal/testing/testbed"
	"provisioner/internal/testing/wine"
	"provisioner/perm"
)

func TestATornTagIsFinishedThroughWinSCard(t *testing.T) {
	standIn, genuine := wine.StandIn(t), chipvectors.Read().Signatures[0]
	soft, commands := softtag.New(genuine.UID, genuine.Bytes), 0
	standIn.Lay(func(apdu []byte) ([]byte, error) {
		if commands++; commands == 15 {
			soft.Leave()
			return nil, io.ErrClosedPipe
		}
		return soft.Transmit(apdu)
	})
	keys := Keys{
		batch.Manifest{Profile: &batch.Profile{Chip: batch.ChipNTAG424, URL: "https://example.com/t?p={picc}&c={mac}"}},
		batch.Row{ID: "b1-1", Keys: testbed.Keys(1, 5)},
	}
	r, _, err := OpenReader("picc", time.Minute)
	testbed.Must(t, err)
	defer r.Close()
	for _, torn := range []bool{true, false} {
		tag, err := r.Next(t.Context())
		testbed.Must(t, err)
		if _, err := tag.Program(keys); (err != nil) != torn {
			t.Fatalf("after %d commands: got %v", commands, err)
		}
	}
	if soft.Keys() != [5]perm.Key(keys.Row.Keys) {
		t.Error("the tag has other keys")
	}
}
