package estimator_test

import (
	"fmt"
	"log"

	"github.com/etarelay/etarelay/estimator"
)

func Example() {
	model, err := estimator.New(1000, 8)
	if err != nil {
		log.Fatal(err)
	}
	for t := 1; t <= model.Depth(); t++ {
		fmt.Printf("step %d: pass the token with probability %.3f\n", t, model.PT[t-1])
	}
	// Output:
	// step 1: pass the token with probability 0.951
	// step 2: pass the token with probability 0.997
	// step 3: pass the token with probability 0.682
	// step 4: pass the token with probability 0.050
}

func ExampleThreat() {
	threat := estimator.Threat{Nodes: 10000, Spies: 500, Eta: 3}
	depth, err := threat.TreeDepth()
	if err != nil {
		log.Fatal(err)
	}
	passes, err := threat.TokenPasses()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("spies locate the centre at depth %.1f, and hold the token after %.0f passes\n", depth, passes)
	// Output:
	// spies locate the centre at depth 4.1, and hold the token after 20 passes
}
