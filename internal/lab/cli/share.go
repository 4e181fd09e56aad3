package cli

import (
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

const (
	shareType  = "share"
	sharesType = "shares"
)

// ShareVar defines a flag that takes a share, as 0.1 or as 10%.
func ShareVar(set *pflag.FlagSet, p *float64, name string, value float64, usage string) {
	*p = value
	set.Var((*share)(p), name, usage)
}

// SharesVar defines a flag that takes a list of shares, and may be repeated.
func SharesVar(set *pflag.FlagSet, p *[]float64, name string, values []float64, usage string) {
	*p = values
	set.Var(&shares{values: p}, name, usage)
}

type share float64

func (s *share) Set(text string) error {
	text = strings.TrimSpace(text)
	// An exponent gives the very number that 0.007 is, which 0.7/100 is not.
	if number, percent := strings.CutSuffix(text, "%"); percent {
		text = strings.TrimSpace(number) + "e-2"
	}
	x, err := strconv.ParseFloat(text, 64)
	*s = share(x)
	return err
}

func (s *share) String() string { return strconv.FormatFloat(float64(*s), 'g', -1, 64) }
func (*share) Type() string     { return shareType }

type shares struct {
	values *[]float64
	given  bool
}

func (s *shares) Set(text string) error {
	if !s.given {
		*s.values, s.given = nil, true
	}
	for item := range strings.SplitSeq(text, ",") {
		var x share
		if err := x.Set(item); err != nil {
			return err
		}
		*s.values = append(*s.values, float64(x))
	}
	return nil
}

func (s *shares) String() string {
	var items []string
	for _, x := range *s.values {
		items = append(items, (*share)(&x).String())
	}
	return strings.Join(items, ",")
}

func (*shares) Type() string { return sharesType }
