package estimator

import (
	"errors"
	"fmt"
	"math"
	"math/big"
)

// MaxEta is the largest η that [Threat] answers for. The cost of its exact
// arithmetic grows with η, and hardly with the size of the network.
const MaxEta = 1000

// ErrUndefined is wrapped by the errors of a valid [Threat] for which one of
// the paper's formulas has no value.
var ErrUndefined = errors.New("undefined")

// Threat is the setting of the paper's privacy analysis: colluding spies,
// placed at random, that know the graph.
type Threat struct {
	// Nodes is n, from 2 to [MaxNodes]. It includes the spies.
	Nodes int
	// Spies is |A|, from 0 to Nodes-1.
	Spies int
	// Eta is η, the number of neighbours that a node spreads to, from 1 to
	// [MaxEta]. It also stands for the paper's c, as it does in its table.
	Eta int
}

func (t Threat) check() error {
	if err := checkNodes(t.Nodes); err != nil {
		return err
	}
	if t.Spies < 0 || t.Spies >= t.Nodes {
		return fmt.Errorf("number of spies must be from 0 to %d, not %d", t.Nodes-1, t.Spies)
	}
	if t.Eta < 1 || t.Eta > MaxEta {
		return fmt.Errorf("eta must be from 1 to %d, not %d", MaxEta, t.Eta)
	}
	return nil
}

// SpiesToLocate is ⌈log_η(n − |A|)⌉: how many spies the diffusion must reach
// before they can locate its centre, if each of them divides the honest
// candidates by η.
func (t Threat) SpiesToLocate() (int, error) {
	if err := t.check(); err != nil {
		return 0, err
	}
	if t.Eta == 1 {
		return 0, fmt.Errorf("%w: with η = 1 the diffusion is a path, not a tree", ErrUndefined)
	}
	// In floating point, log_5(125) is just above 3.
	needed := 0
	for toldApart := int64(1); toldApart < int64(t.Nodes-t.Spies); toldApart *= int64(t.Eta) {
		needed++
	}
	return needed, nil
}

// ExpectedDraws is E(Z): how many nodes are expected to pick their η
// neighbours before [Threat.SpiesToLocate] different spies have been picked.
// This is Stadje's coupon collector with packs. The result is exact, because
// the terms of its alternating sum cancel beyond what a float64 holds.
func (t Threat) ExpectedDraws() (*big.Rat, error) {
	needed, err := t.SpiesToLocate()
	switch {
	case err != nil:
		return nil, err
	case needed == 0:
		return nil, fmt.Errorf("%w: the only honest node has nobody to hide among", ErrUndefined)
	case needed > t.Spies:
		return nil, fmt.Errorf("%w: locating the centre takes more spies (%d) than there are (%d)",
			ErrUndefined, needed, t.Spies)
	case t.Eta >= t.Nodes:
		return nil, fmt.Errorf("%w: among %d nodes, none has η = %d neighbours", ErrUndefined, t.Nodes, t.Eta)
	}
	packs := binomial(t.Nodes, t.Eta)
	sum := new(big.Rat)
	for j := range needed {
		weight := binomial(t.Spies, j)
		weight.Mul(weight, binomial(t.Spies-j-1, t.Spies-needed))
		if (needed-j+1)%2 == 1 {
			weight.Neg(weight)
		}
		packsWithNewSpy := new(big.Int).Sub(packs, binomial(t.Nodes-t.Spies+j, t.Eta))
		sum.Add(sum, new(big.Rat).SetFrac(weight, packsWithNewSpy))
	}
	return sum.Mul(sum, new(big.Rat).SetInt(packs)), nil
}

// TreeDepth is the depth t at which a complete diffusion tree, of
// 1 + (η+1)·Σ_{i≤t−2} η^i nodes, has [Threat.ExpectedDraws] of them: how far
// the diffusion is expected to get before the spies locate its centre.
func (t Threat) TreeDepth() (float64, error) {
	exact, err := t.ExpectedDraws()
	if err != nil {
		return 0, err
	}
	draws, _ := exact.Float64()
	eta := float64(t.Eta)
	return 1 + math.Log1p((draws-1)*(eta-1)/(eta+1))/math.Log(eta), nil
}

// TokenPasses is (n − 1)/|A|: how often the token is expected to be passed
// until a spy holds it.
func (t Threat) TokenPasses() (float64, error) {
	if err := t.check(); err != nil {
		return 0, err
	}
	if t.Spies == 0 {
		return 0, fmt.Errorf("%w: there is no spy", ErrUndefined)
	}
	return float64(t.Nodes-1) / float64(t.Spies), nil
}

func binomial(n, k int) *big.Int { return new(big.Int).Binomial(int64(n), int64(k)) }
