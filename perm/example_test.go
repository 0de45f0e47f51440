package perm_test

import (
	"context"
	"fmt"
	"log"

	"provisioner/perm"
)

func Example() {
	key, err := perm.ParseKey(perm.Bits48, "2241244140424522")
	if err != nil {
		log.Fatal(err)
	}
	repeat, err := perm.NoShuffle.FindRepeat(context.Background(), key, 10_000)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(key, "has tail", repeat.Tail, "and cycle", repeat.Cycle)
	// Output: [redacted] has tail 4 and cycle 443
}
