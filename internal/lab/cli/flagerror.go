package cli

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// wanted says what each type of flag takes.
var wanted = map[string]string{
	"bool":     "true or false",
	"int":      "a whole number",
	"uint64":   "a whole number from 0 up",
	"intSlice": "whole numbers with commas between them",
	"float64":  "a number such as 2.5",
	"duration": "a time with its unit, such as 500ms, 10s or 24h",

	"stringSlice": "names with commas between them",
	shareType:     "a share such as 0.1 or 10%",
	sharesType:    "shares such as 0.1 or 10%, with commas between them",
}

// rewordFlagError says what a flag takes, where pflag would quote the Go
// function that could not parse its value.
func rewordFlagError(_ *cobra.Command, err error) error {
	var invalid *pflag.InvalidValueError
	if !errors.As(err, &invalid) {
		return err
	}
	flag, value := invalid.GetFlag(), invalid.GetValue()
	want, known := wanted[flag.Value.Type()]
	switch {
	case errors.Is(err, strconv.ErrRange):
		return fmt.Errorf("--%s %s is out of range", flag.Name, value)
	case !known:
		return fmt.Errorf("--%s cannot be %q", flag.Name, value)
	}
	return fmt.Errorf("--%s takes %s, not %q", flag.Name, want, value)
}
