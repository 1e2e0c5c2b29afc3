package config

import (
	"os"
	"strings"
	"testing"
	"time"
)

func TestDefaultsAndForgivingValues(t *testing.T) {
	var s Ingester
	err := Load(&s, []string{"FRESHET_INDEX=docs", "FRESHET_METRIC=Cosine\r", "FRESHET_DIMENSION=", "FRESHET_KAFKA_BROKERS=a:1, b:2", "FRESHET_MEMORY=1.5Gi", "FRESHET_SHARD=2/3"})
	if err != nil || s.Group != "freshet-docs" || s.Metric != "cosine" || s.Type != "" || s.SnapshotInterval != 3*time.Second ||
		len(s.Brokers) != 2 || s.Brokers[1] != "b:2" || s.HTTPAddr != "127.0.0.1:9470" || s.Memory != 3<<29 || !s.Shard.Owns(5) || s.Shard.Owns(3) {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestABadValueNamesItsVariable(t *testing.T) {
	check := func(settings Settings, variable string) {
		name, _, _ := strings.Cut(variable, "=")
		if err := Load(settings, []string{variable}); err == nil || !strings.HasPrefix(err.Error(), name) {
			t.Errorf("%s: got %v", variable, err)
		}
	}
	for _, variable := range []string{
		"FRESHET_DIMENSION=x", "FRESHET_DIMENSION=8193", "FRESHET_METRIC=hamming", "FRESHET_VECTOR_TYPE=bit", "FRESHET_SNAPSHOT_INTERVAL=10",
		"FRESHET_SNAPSHOT_INTERVAL=0s", "FRESHET_MERGE_THREADS=-1", "FRESHET_INDEX=a.>", "FRESHET_KAFKA_TOPIC=../x", "FRESHET_SHARD=2/2",
		"FRESHET_DEAD_LETTER_TOPIC=vectors", "FRESHET_LOG_LEVEL=loud", "FRESHET_SHARD=1", "FRESHET_SHARD=-1/2", "FRESHET_MEMORY=lots", "FRESHET_MEMORY=512",
	} {
		check(new(Ingester), variable)
	}
	for _, variable := range []string{"FRESHET_DISK_MODE=fast", "FRESHET_TAIL=maybe", "FRESHET_MAX_REQUESTS=0"} {
		check(new(Query), variable)
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/settings.md")
	if err != nil {
		t.Fatal(err)
	}
	settings := List(new(Ingester), new(Query))
	for _, s := range settings {
		if !strings.Contains(string(page), "| `"+s.Name+"` |") {
			t.Errorf("docs/settings.md lacks %s", s.Name)
		}
	}
	if rows := strings.Count(string(page), "\n| `FRESHET_"); rows != len(settings) {
		t.Errorf("docs/settings.md has %d settings, and the code %d", rows, len(settings))
	}
}
