package vetting_test

import (
	"context"
	"fmt"
	"log"

	"provisioner/perm"
	"provisioner/vetting"
)

func Example() {
	keys := []perm.Key{perm.NewKey([16]byte([]byte("ZigBeeAlliance09")))}
	verdicts, err := vetting.Default().Vet(context.Background(), keys, vetting.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(verdicts[0].Accepted(), verdicts[0].Reasons())
	// Output: false [frequent_symbol small_state_space known_key text]
}
