package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
	"go.yaml.in/yaml/v3"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/rig"
)

// spawnAsDeployed starts a service with a deployment's settings. Those that name its network and
// its volume must be valid as they are, and are then pointed at this world's.
func (w *world) spawnAsDeployed(name, dir string, settings []string) *rig.Process {
	known := map[string]config.Settings{"ingester": new(config.Ingester), "query": new(config.Query)}
	must(w.t, config.Load(known[name], settings))
	for _, setting := range settings {
		key, _, _ := strings.Cut(setting, "=")
		if strings.HasPrefix(key, "FRESHET_") && !slices.ContainsFunc(config.List(known["ingester"], known["query"]), func(s config.Setting) bool { return s.Name == key }) {
			w.t.Errorf("%s has the unknown setting %s", name, key)
		}
	}
	return awaitReady(w.t, spawn(w.t, name, append(settings,
		"FRESHET_DATA_DIR="+dir, "FRESHET_KAFKA_BROKERS="+w.broker, "FRESHET_KAFKA_TOPIC="+w.topic, "FRESHET_NATS_URL="+w.nats.URL(), "FRESHET_HTTP_ADDR=127.0.0.1:0")))
}

func TestTheBinariesRunWithTheSettingsOfCompose(t *testing.T) {
	options, err := cli.NewProjectOptions([]string{"../../compose.yaml"}, cli.WithEnv([]string{"FRESHET_METRIC=cosine"}))
	must(t, err)
	project, err := options.LoadProject(t.Context())
	must(t, err)
	w := newWorld(t, 0)
	var topicSettings []string
	create := project.Services["topic"].Command
	for i, word := range create {
		if word == "--config" {
			topicSettings = append(topicSettings, create[i+1])
		}
	}
	partitions, err := strconv.Atoi(create[slices.Index(create, "--partitions")+1])
	must(t, err)
	w.createTopic(w.topic, int32(partitions), topicSettings...)

	for _, name := range []string{"ingester", "query"} {
		service := project.Services[name]
		var settings []string
		for key, value := range service.Environment {
			settings = append(settings, key+"="+*value)
		}
		p := w.spawnAsDeployed(service.Command[0], string(w.dir), settings)

		// What was pointed elsewhere must agree with the rest of the file.
		setting := func(key string) string { return *service.Environment["FRESHET_"+key] }
		port := fmt.Sprint(":", service.Ports[0].Target)
		contains(t, *project.Services["kafka"].Environment["KAFKA_ADVERTISED_LISTENERS"], "://"+setting("KAFKA_BROKERS"))
		contains(t, strings.Join(create, " "), "--topic "+setting("KAFKA_TOPIC"))
		contains(t, setting("HTTP_ADDR"), port)
		_, path, _ := strings.Cut(service.HealthCheck.Test[len(service.HealthCheck.Test)-1], port)
		_, err := p.HTTP(t.Context(), http.MethodGet, path)
		must(t, err)
	}
	w.putWords(0, 300)
	w.verify()
}

// manifests is what the test needs of deploy/kubernetes.yaml. .ci/run checks it against the schemas.
type manifests struct {
	Items []struct {
		Data map[string]string
		Spec struct {
			Replicas int
			Template struct {
				Metadata struct{ Labels map[string]string }
				Spec     struct{ Containers []container }
			}
		}
	}
}

type container struct {
	Command []string
	Env     []struct {
		Name, Value string
		From        struct {
			Field struct {
				Path string `yaml:"fieldPath"`
			} `yaml:"fieldRef"`
		} `yaml:"valueFrom"`
	}
}

// settings fills in labels and $(NAME), as the kubelet does.
func (c *container) settings(labels map[string]string) (settings []string) {
	var references []string
	for _, variable := range c.Env {
		value := strings.NewReplacer(references...).Replace(variable.Value)
		if parts := strings.Split(variable.From.Field.Path, "'"); len(parts) == 3 {
			value = labels[parts[1]]
		}
		settings, references = append(settings, variable.Name+"="+value), append(references, "$("+variable.Name+")", value)
	}
	return settings
}

func TestThePodsOfTheManifestsFormOneIndexTwice(t *testing.T) {
	var m manifests
	must(t, yaml.Unmarshal([]byte(readFile(t, "../../deploy/kubernetes.yaml")), &m))
	var shared []string
	for key, value := range m.Items[0].Data {
		shared = append(shared, key+"="+value)
	}
	w := newWorld(t, 6)
	var processes []*rig.Process
	for _, item := range m.Items {
		for pod, labels := 0, item.Spec.Template.Metadata.Labels; pod < item.Spec.Replicas; pod++ {
			labels["apps.kubernetes.io/pod-index"] = strconv.Itoa(pod)
			dir := t.TempDir()
			for _, c := range item.Spec.Template.Spec.Containers {
				processes = append(processes, w.spawnAsDeployed(c.Command[0], dir, slices.Concat(shared, c.settings(labels), []string{"FRESHET_DIMENSION=100"})))
			}
		}
	}
	w.putWords(0, 300)
	w.verify()
	for _, p := range processes[:len(processes)/2] {
		must(t, p.Stop())
	}
	w.putWords(300, 400)
	w.verify()
	w.awaitStatus(client.Strong, func(s *client.Status) bool { return s.Shards == 3 })
}
