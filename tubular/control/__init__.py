"""Control laws, and the one loop that lets any of them drive a model's inputs."""
