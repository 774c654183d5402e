from coordinator.execution.executor cimport Executor
from coordinator.session.client cimport Client
