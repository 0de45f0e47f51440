package batch_test

import (
	"fmt"
	"log"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/batch"
	"provisioner/perm"
)

func Example() {
	public, signer, _ := minisign.GenerateKey(nil)
	station, _ := age.GenerateX25519Identity()

	// The vault seals the batch.
	sealed, err := batch.Seal(batch.Manifest{ID: "b1", Station: "line-1"},
		[]perm.Key{perm.NewKey([16]byte{})}, station.Recipient(), signer)
	if err != nil {
		log.Fatal(err)
	}

	// The station verifies and opens it.
	manifest, entries, err := sealed.Open(public, station)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %s %v %X\n", manifest.Station, entries[0].ID, entries[0].Key, entries[0].CheckValue())
	// Output: line-1 b1-1 [redacted] 66E94B
}
