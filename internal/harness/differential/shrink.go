package differential

import "slices"

// Shrink returns a script, as short and plain as it can find, for which fails still
// holds. It must hold for the script given.
func Shrink(script Script, fails func(Script) bool) Script {
	try := func(candidate Script) bool {
		ok := fails(candidate)
		if ok {
			script = candidate
		}
		return ok
	}
	for before := ""; before != script.String(); {
		before = script.String()
		for size := max(len(script)/2, 1); size > 0; size /= 2 {
			for end := len(script); end > 0; end -= size {
				try(slices.Delete(slices.Clone(script), max(end-size, 0), end))
			}
		}
		// A smaller pick often frees the steps that it counted past.
		for i := range script {
			simplify := func(change func(*Step)) {
				candidate := slices.Clone(script)
				change(&candidate[i])
				try(candidate)
			}
			for pick := 0; pick < script[i].Pick; pick++ {
				simplify(func(s *Step) { s.Pick = pick })
			}
			for t := len(script[i].Traits) - 1; t >= 0; t-- {
				simplify(func(s *Step) { s.Traits = slices.Delete(slices.Clone(s.Traits), t, t+1) })
			}
		}
	}
	return script
}
