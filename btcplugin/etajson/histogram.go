package etajson

// Histogram counts durations, in the form that Prometheus takes.
type Histogram struct {
	Count uint64  `json:"count"`
	SumS  float64 `json:"sum_s"`

	// Buckets are in rising order, and each counts those before it too.
	Buckets []Bucket `json:"buckets"`
}

// Bucket counts the durations of up to so many seconds.
type Bucket struct {
	UpToS float64 `json:"up_to_s"`
	Count uint64  `json:"count"`
}
