package query

import "github.com/prometheus/client_golang/prometheus"

type metrics struct {
	requests                             *prometheus.CounterVec
	seconds                              *prometheus.HistogramVec
	reads                                prometheus.Observer
	freshness                            prometheus.Observer
	loadFailures, doubled, disagreements prometheus.Counter
}

type endpointMetrics struct {
	requests *prometheus.CounterVec // by code
	answered prometheus.Counter
	seconds  prometheus.Observer
}

func newMetrics(s *Service) *metrics {
	h := s.http
	gauge := func(name, help string, value func(*state) float64) {
		h.GaugeFunc(name, help, func() float64 {
			st := s.current.pin()
			if st == nil {
				return 0
			}
			defer st.release()
			return value(st)
		})
	}
	gauge("points", "Live points.", func(st *state) float64 { return float64(st.Points()) })
	gauge("tail_events", "Events held beyond the snapshot.", func(st *state) float64 { return float64(st.events) })
	gauge("lag_events", "Offsets in the topic that searches do not see yet.", func(st *state) float64 { return float64(st.lag()) })
	gauge("recall_ratio", "The LTI's own measure of its recall@10 at the default search list, or 0 until it has one.", func(st *state) float64 { return st.LTI.Gauge().Recall })
	gauge("search_list", "That list.", func(st *state) float64 { return float64(st.LTI.Gauge().List) })
	gauge("stale", "1 while replies are marked stale.", func(st *state) float64 {
		if st.staleness() != nil {
			return 1
		}
		return 0
	})
	h.GaugeFunc("requests_in_flight", "Requests taken and not yet answered.", func() float64 { return float64(len(s.limits.admitted) + len(s.gathering.admitted)) })
	return &metrics{
		requests:      h.Counter("requests_total", "Requests answered, by status code.", "endpoint", "code"),
		seconds:       h.Histogram("request_duration_seconds", "Time from a request's arrival to its reply.", 50e-6, 5, "endpoint"),
		reads:         h.Histogram("search_read_pages", "Pages of the LTI that a search read.", 1, 4096).WithLabelValues(),
		freshness:     h.Histogram("freshness_seconds", "Age of the oldest event in each batch as searches come to see it, by its timestamp.", 0.001, 60).WithLabelValues(),
		doubled:       h.Counter("doubled_ids_total", "Points left out of replies because another shard had their ID too.").WithLabelValues(),
		disagreements: h.Counter("disagreements_total", "Greetings from query processes with another shard count, topic or schema.").WithLabelValues(),
		loadFailures:  h.Counter("snapshot_failures_total", "Tries to load a snapshot that failed.").WithLabelValues(),
	}
}

func (m *metrics) endpoint(name string) endpointMetrics {
	requests := m.requests.MustCurryWith(prometheus.Labels{"endpoint": name})
	return endpointMetrics{requests, requests.WithLabelValues("200"), m.seconds.WithLabelValues(name)}
}
